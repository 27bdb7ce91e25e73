import { Command } from "commander";
import { type Expiry, parseExpiry } from "../arguments.js";
import { examples } from "../help.js";
import { reportMissing } from "../missing.js";
import { reportUnmet, say } from "../output/messages.js";
import { openConfigured } from "../stores.js";

const EXAMPLES = examples(
  "expire sessions/7 30m",
  "expire offers/spring 2027-06-01T00:00:00Z",
  "expire sessions/7 never",
);

/** `keygrove expire` */
export const command: Command = new Command("expire")
  .summary("Change when a key expires")
  .description("Change when a key expires, and keep its value and meta.")
  .argument("<key>")
  .argument("<when>", 'a duration such as 30s or 7d, a time with its zone, or "never"', parseExpiry)
  .option("--if-version <version>", "only change this version, as `get --json` prints it")
  .addHelpText("after", EXAMPLES)
  .action(async (name: string, when: Expiry, { ifVersion }: { ifVersion?: string }) => {
    // It creates no key, so it must create no file.
    await using store = await openConfigured(command, "read");
    const condition = ifVersion === undefined ? undefined : { version: ifVersion };
    if (await store.expire(name, when === "never" ? null : when, { if: condition }))
      return say(`updated ${name}`);
    const found = condition && (await store.getKey(name));
    if (found) reportUnmet(`not changed: ${name} has version ${found.version}`);
    else await reportMissing(store, name);
  });
