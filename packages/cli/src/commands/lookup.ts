import { Command } from "commander";
import type { LookupStep } from "keygrove";
import { examples } from "../help.js";
import { reportMissing } from "../missing.js";
import { flush, printLine } from "../output/stdout.js";
import { inline, nameSpan, printValue } from "../output/values.js";
import { openConfigured } from "../stores.js";

/** `keygrove lookup` */
export const command: Command = new Command("lookup")
  .summary("Find a setting through the namespaces")
  .description(
    "Print the value that a plain name has through spec:/ and the namespaces proc, dir, user, " +
      "system and default.",
  )
  .argument("<name>")
  .option("--explain", "print each key that was tried, then the one that won")
  .addHelpText("after", examples("lookup /sw/app/port", "lookup /sw/app/port --explain"))
  .action(async (name: string, { explain }: { explain?: true }) => {
    await using store = await openConfigured(command, "read");
    const trace: LookupStep[] = [];
    const key = await store.lookup(name, { trace });
    if (explain) for (const step of trace) await printStep(step);
    await flush();
    if (!key) await reportMissing(store, name);
    else if (explain) await printLine(nameSpan(key.name), " = ", inline(key.value));
    else await printValue(key.value);
  });

function printStep({ name, via, result, depth }: LookupStep): Promise<void> {
  const style = result === "found" ? "green" : "dim";
  const indent = "  ".repeat(depth);
  return printLine([style, result.padEnd(9)], via.padEnd(10), indent, nameSpan(name));
}
