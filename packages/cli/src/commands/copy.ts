import { Command } from "commander";
import { copy, KeygroveError, type Store } from "keygrove";
import { parseUrl } from "../arguments.js";
import { examples } from "../help.js";
import { printDifference, summarise } from "../output/changes.js";
import { countOf, reportUnmet, say } from "../output/messages.js";
import { Progress } from "../output/progress.js";
import { flush } from "../output/stdout.js";
import { openNamed } from "../stores.js";

interface Options {
  prefix?: string;
  prune?: true;
  verify: boolean;
}

const LABELS = { copy: "copying", verify: "verifying" } as const;
const EXAMPLES = examples(
  "copy sqlite:keygrove.db redis://localhost",
  "copy redis://localhost postgres://localhost/app --prune",
  "copy postgres://localhost/app sqlite:users.db --prefix users",
);

/** `keygrove copy` */
export const command: Command = new Command("copy")
  .summary("Copy one store to another, and verify it")
  .description(
    "Copy values, meta and expiry to another store, then verify them. Only differences are " +
      "written, so run it again to resume or to catch up.",
  )
  .argument("<from-url>", "the source, which is only read", parseUrl)
  .argument("<to-url>", "the target", parseUrl)
  .option("--prefix <prefix>", "only the keys at and below this name")
  .option("--prune", "delete the keys that only the target has")
  .option("--no-verify", "do not read both stores again afterwards")
  .addHelpText("after", EXAMPLES)
  .action(async (from: string, to: string, options: Options) => {
    await using source = await openNamed(command, from, "read");
    if (options.prune) await refuseEmpty(source);
    await using target = await openNamed(command, to, "write");
    using progress = new Progress();
    if (progress.visible) progress.total = await source.count(options.prefix);
    const { mismatched, mismatches, kept, ...counts } = await copy(source, target, {
      ...options,
      onProgress: ({ phase, keys }) => progress.update(LABELS[phase], keys),
    });
    progress.clear();

    const summary = summarise({ ...counts, "kept that only the target has (see --prune)": kept });
    say(`copied: ${summary}${options.verify && mismatched === 0 ? "; verified" : ""}`);
    if (mismatched === 0) return;
    reportUnmet(`${countOf(mismatched)} changed during the copy. Run it again to catch up.`);
    for (const difference of mismatches) await printDifference(difference);
    await flush();
  });

/** Refuses an empty source, which is what a mistyped file or store name reads as. */
async function refuseEmpty(source: Store): Promise<void> {
  if ((await source.count("", { limit: 1 })) > 0) return;
  const { location } = await source.info();
  const message = `${location} has no keys at all, so --prune would only delete. Check its URL.`;
  throw new KeygroveError("INVALID_ARGUMENT", message);
}
