import { exportKeys, FORMATS, formatNamed, formatOf, type XmlLayout } from "@keygrove/formats";
import { Command } from "commander";
import { replaceFile } from "../files/replace.js";
import { examples } from "../help.js";
import { countOf, say } from "../output/messages.js";
import { Progress } from "../output/progress.js";
import { print } from "../output/stdout.js";
import { openConfigured } from "../stores.js";

interface Options extends XmlLayout {
  format?: string;
  output?: string;
  valuesOnly?: true;
}

const EXAMPLES = examples(
  "export -o backup.dump",
  "export app --format yaml",
  "export user:/sw/app --format xml --hierarchical",
);

/** `keygrove export` */
export const command: Command = new Command("export")
  .summary("Write keys to a file")
  .description("Write keys to stdout or a file. What the format cannot hold is refused.")
  .argument("[prefix]")
  .option("--format <format>", `${FORMATS.join(", ")} (default: by the file's name, else dump)`)
  .option("-o, --output <file>", "replace this file, once the export is complete")
  .option("--values-only", "leave out meta and expiry where the format has no place for them")
  .option("--hierarchical", "XML: name keys relative to the prefix")
  .option("--condensed", "XML: no line breaks or indentation")
  .option("--no-header", "XML: no declaration")
  .addHelpText("after", EXAMPLES)
  .action(async (prefix: string | undefined, { format, output = "-", ...options }: Options) => {
    const chosen = format === undefined ? formatOf(output) : formatNamed(format);
    await using store = await openConfigured(command, "read");
    using progress = new Progress();
    let count = 0;
    const text = exportKeys(store, {
      ...options,
      prefix,
      format: chosen,
      onNotice(message): void {
        progress.clear();
        say(message);
      },
      onProgress(keys): void {
        count = keys;
        if (output !== "-") progress.update("exporting", keys);
      },
    });
    if (output === "-") {
      for await (const piece of text) await print(piece);
      if (count === 0) say(prefix ? `there are no keys below ${prefix}` : "the store is empty");
    } else {
      await replaceFile(output, text);
      progress.clear();
      const guess = chosen ? "" : " as a dump, since its name gives no format (see --format)";
      say(`exported ${countOf(count)} to ${output}${guess}`);
    }
  });
