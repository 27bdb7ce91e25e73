import { Command } from "commander";
import { KeygroveError, prefixPath } from "keygrove";
import { examples } from "../help.js";
import { reportMissing } from "../missing.js";
import { countOf, say } from "../output/messages.js";
import { openConfigured } from "../stores.js";

/** `keygrove delete` */
export const command: Command = new Command("delete")
  .description("Delete a key or a subtree")
  .argument("[key]")
  .option("-r, --recursive", "delete every key below it too")
  .option("--all", "delete every key of the store")
  .addHelpText("after", examples("delete greeting", "delete users/42 -r"))
  .action(
    async (name: string | undefined, { recursive, all }: { recursive?: true; all?: true }) => {
      refuseUnclear(name, all);
      await using store = await openConfigured(command, "write");
      if (name === undefined) return say(`deleted ${countOf(await store.clear())}`);
      const deleted = recursive ? await store.deleteTree(name) : Number(await store.delete(name));
      if (deleted === 0) await reportMissing(store, name, "-r deletes the keys below it");
      else say(`deleted ${recursive ? countOf(deleted) : name}`);
    },
  );

/** An empty name is usually a shell variable that was not set, and must not empty the store. */
function refuseUnclear(name: string | undefined, all: true | undefined): void {
  const isNamed = name !== undefined && prefixPath(name).toString() !== "";
  if (all ? name === undefined : isNamed) return;
  const problem = all
    ? "Give either a key or --all."
    : 'Name a key below the root. To empty the whole store, run "keygrove delete --all".';
  throw new KeygroveError("INVALID_ARGUMENT", problem);
}
