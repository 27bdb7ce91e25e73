import { Command } from "commander";
import { examples } from "../help.js";
import { countOf, reportUnmet, say } from "../output/messages.js";
import { openConfigured } from "../stores.js";

/** `keygrove delete` */
export const command: Command = new Command("delete")
  .description("Delete a key or a subtree")
  .argument("<key>")
  .option("-r, --recursive", "delete every key below it too")
  .addHelpText("after", examples("delete greeting", "delete users/42 -r"))
  .action(async (name: string, { recursive }: { recursive?: true }) => {
    await using store = await openConfigured(command, "write");
    const deleted = recursive ? await store.deleteTree(name) : Number(await store.delete(name));
    if (deleted === 0) reportUnmet(`not found: ${name}`);
    else say(`deleted ${recursive ? countOf(deleted) : name}`);
  });
