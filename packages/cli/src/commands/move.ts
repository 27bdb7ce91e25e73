import { Command } from "commander";
import { type MoveOptions, move } from "keygrove";
import { examples } from "../help.js";
import { reportMissing } from "../missing.js";
import { countOf, reportUnmet, say } from "../output/messages.js";
import { openConfigured } from "../stores.js";

/** `keygrove move` */
export const command: Command = new Command("move")
  .summary("Rename a key or a subtree")
  .description("Rename a key or a subtree in one atomic commit, keeping meta and expiry.")
  .argument("<from>")
  .argument("<to>")
  .option("-r, --recursive", "move every key below it too")
  .option("-f, --force", "overwrite keys that are in the way")
  .addHelpText("after", examples("move draft final", "move users/42 archive/users/42 -r"))
  .action(async (from: string, to: string, options: MoveOptions) => {
    await using store = await openConfigured(command, "write");
    const result = await move(store, from, to, options);
    if (!result.ok) {
      const [first, ...others] = result.existing;
      const more =
        others.length > 0 ? ` and ${countOf(others.length, "more key")} exist` : " exists";
      reportUnmet(`not moved: ${first}${more} already. Use --force to overwrite.`);
    } else if (result.moved > 0) {
      say(`moved ${countOf(result.moved)}`);
    } else {
      await reportMissing(store, from, "-r moves the keys below it");
    }
  });
