import { Command } from "commander";
import { prefixPath } from "keygrove";
import { parseCount } from "../arguments.js";
import { examples } from "../help.js";
import { printTree } from "../output/tree.js";
import { openConfigured } from "../stores.js";

/** `keygrove tree` */
export const command: Command = new Command("tree")
  .summary("Show keys as a tree")
  .description("Show the keys at and below a prefix as a tree, with long values shortened.")
  .argument("[prefix]")
  .option("--depth <n>", "go this many levels down", parseCount)
  .addHelpText("after", examples("tree", "tree user:/sw --depth 2"))
  .action(async (prefix: string | undefined, { depth }: { depth?: number }) => {
    await using store = await openConfigured(command, "read");
    await printTree(store.list(prefix), prefixPath(prefix ?? ""), depth);
  });
