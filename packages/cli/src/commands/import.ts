import { FORMATS, formatNamed, importKeys, readKeys } from "@keygrove/formats";
import { Command } from "commander";
import { rereadable } from "../files/rereadable.js";
import { examples } from "../help.js";
import { printChange, summarise } from "../output/changes.js";
import { say } from "../output/messages.js";
import { Progress } from "../output/progress.js";
import { flush } from "../output/stdout.js";
import { openConfigured } from "../stores.js";

interface Options {
  at?: string;
  format?: string;
  encoding?: string;
  owner?: string;
  replace?: true;
  dryRun?: true;
  atomic?: true;
}

const VERBS = { created: "create", updated: "update", deleted: "delete" } as const;
const EXAMPLES = examples(
  "import backup.dump",
  "import config.yml --at app --replace --dry-run",
  "import - --format env --at app/env < .env",
);

/** `keygrove import` */
export const command: Command = new Command("import")
  .summary("Read keys from a file")
  .description(
    "Read keys from a file, in one atomic commit where that is possible. A bad file changes nothing.",
  )
  .argument("<file>", "- for stdin")
  .option("--at <prefix>", "where the file's top level goes")
  .option("--format <format>", `${FORMATS.join(", ")} (default: by the file's name)`)
  .option("--encoding <encoding>", "such as shift_jis (default: detected)")
  .option("--owner <user>", "XML: whose keys to take, of names such as user:denise/a")
  .option("--replace", "delete the keys below the prefix that the file does not have")
  .option("--dry-run", "print what would change, and change nothing")
  .option("--atomic", "refuse a file that cannot be one commit")
  .addHelpText("after", EXAMPLES)
  .action(async (path: string, { at, format, encoding, owner, ...options }: Options) => {
    const named = format === undefined ? undefined : formatNamed(format);
    using input = await rereadable(path);
    const name = path === "-" ? "stdin" : path;
    const file = await readKeys(input.chunks, {
      name,
      at,
      format: named,
      encoding,
      owner,
      onNotice: say,
    });

    await using store = await openConfigured(command, options.dryRun ? "read" : "write");
    using progress = new Progress();
    let done = 0;
    const { atomic: _, ...counts } = await importKeys(store, file, {
      ...options,
      onNotice: say,
      async onChange({ type, name }): Promise<void> {
        if (!options.dryRun) progress.update("importing", ++done);
        else if (type !== "unchanged") await printChange(VERBS[type], name);
      },
    });
    progress.clear();
    await flush();
    say(`${options.dryRun ? "dry run, nothing written" : "imported"}: ${summarise(counts)}`);
  });
