import { Command } from "commander";
import { diff } from "keygrove";
import { parseUrl } from "../arguments.js";
import { examples } from "../help.js";
import { printDifference, summarise } from "../output/changes.js";
import { countOf, say } from "../output/messages.js";
import { Progress } from "../output/progress.js";
import { flush } from "../output/stdout.js";
import { openNamed } from "../stores.js";

/** `keygrove diff` */
export const command: Command = new Command("diff")
  .summary("Compare two stores")
  .description(
    "Name each key that is missing from the second store, extra in it, or different in value, " +
      "meta or expiry.",
  )
  .argument("<first-url>", "the store to measure by", parseUrl)
  .argument("<second-url>", "the store to check", parseUrl)
  .option("--prefix <prefix>", "only the keys at and below this name")
  .addHelpText("after", examples("diff redis://localhost postgres://localhost/app --prefix users"))
  .action(async (firstUrl: string, secondUrl: string, { prefix }: { prefix?: string }) => {
    await using first = await openNamed(command, firstUrl, "read");
    await using second = await openNamed(command, secondUrl, "read");
    using progress = new Progress();
    const counts = { missing: 0, extra: 0, different: 0 };
    let compared = 0;
    const onProgress = (keys: number): void => {
      compared = keys;
      progress.update("comparing", keys);
    };
    for await (const difference of diff(first, second, { prefix, onProgress })) {
      // Set at once, so that it holds even if the reader closes the pipe.
      process.exitCode = 1;
      counts[difference.type]++;
      if (process.stdout.isTTY) progress.clear();
      await printDifference(difference);
    }
    progress.clear();
    await flush();
    say(
      process.exitCode ? `stores differ: ${summarise(counts)}` : `identical: ${countOf(compared)}`,
    );
  });
