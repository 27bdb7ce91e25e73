import { Command } from "commander";
import { examples } from "../help.js";
import { reportMissing } from "../missing.js";
import { printLine } from "../output/stdout.js";
import { fieldsOf, printValue, toJson } from "../output/values.js";
import { openConfigured } from "../stores.js";

/** `keygrove get` */
export const command: Command = new Command("get")
  .summary("Print a value")
  .description("Print a value: text with a newline, bytes raw, any other value as JSON.")
  .argument("<key>")
  .option("--json", "print an object with name, value, meta, version and expiry")
  .option("--default <text>", "print this, and exit 0, if there is no such key")
  .addHelpText(
    "after",
    examples(
      "get greeting",
      "get logo > logo.png",
      "get users/42 --json",
      "get port --default 8080",
    ),
  )
  .action(async (name: string, options: { json?: true; default?: string }) => {
    await using store = await openConfigured(command, "read");
    const key = await store.getKey(name);
    if (key) await (options.json ? printLine(toJson(fieldsOf(key))) : printValue(key.value));
    else if (options.default !== undefined) await printValue(options.default);
    else await reportMissing(store, name);
  });
