import { Command } from "commander";
import { examples } from "../help.js";
import { reportUnmet } from "../output/messages.js";
import { printLine } from "../output/stdout.js";
import { fieldsOf, printValue, toJson } from "../output/values.js";
import { openConfigured } from "../stores.js";

/** `keygrove get` */
export const command: Command = new Command("get")
  .summary("Print a value")
  .description("Print a value: text with a newline, bytes raw, any other value as JSON.")
  .argument("<key>")
  .option("--json", "print an object with name, value, meta, version and expiry")
  .addHelpText("after", examples("get greeting", "get logo > logo.png", "get users/42 --json"))
  .action(async (name: string, options: { json?: true }) => {
    await using store = await openConfigured(command, "read");
    const key = await store.getKey(name);
    if (!key) reportUnmet(`not found: ${name}`);
    else if (options.json) await printLine(toJson(fieldsOf(key)));
    else await printValue(key.value);
  });
