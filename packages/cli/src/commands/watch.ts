import { Command } from "commander";
import type { Change } from "keygrove";
import { examples } from "../help.js";
import { printChange } from "../output/changes.js";
import { say, sayNotes } from "../output/messages.js";
import { flush, printLine } from "../output/stdout.js";
import { fieldsOf, inline, toJson } from "../output/values.js";
import { openConfigured } from "../stores.js";

/** `keygrove watch` */
export const command: Command = new Command("watch")
  .summary("Print changes as they happen")
  .description("Print each change by any process, expiry included, until interrupted.")
  .argument("[prefix]")
  .option("--json", "print an object a line")
  .addHelpText("after", examples("watch", "watch users --json"))
  .action(async (prefix: string | undefined, { json }: { json?: true }) => {
    await using store = await openConfigured(command, "read");
    const changes = await store.watch(prefix);
    // Closing the store ends the watch, and so the command, with exit code 0.
    for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => store.close());
    sayNotes();
    say(`watching ${prefix || "every key"}; Ctrl-C stops`);
    for await (const change of changes) {
      await (json ? printJson(change) : printText(change));
      await flush();
    }
  });

function printText(change: Change): Promise<void> {
  const value = change.type === "set" ? inline(change.key.value) : undefined;
  return printChange(change.type, change.name, value);
}

function printJson(change: Change): Promise<void> {
  const fields = change.type === "set" ? fieldsOf(change.key) : { name: change.name };
  return printLine(toJson({ type: change.type, ...fields }));
}
