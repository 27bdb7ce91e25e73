import { Command, Option } from "commander";
import { parseCount } from "../arguments.js";
import { examples } from "../help.js";
import { printLine } from "../output/stdout.js";
import { fieldsOf, inline, nameSpan, toJson } from "../output/values.js";
import { openConfigured } from "../stores.js";

interface Options {
  names?: true;
  json?: true;
  limit?: number;
  reverse?: true;
  depth?: number;
  after?: string;
}

/** `keygrove list` */
export const command: Command = new Command("list")
  .summary("List keys in order")
  .description("List the keys at and below a prefix in order: name, a tab, value.")
  .argument("[prefix]")
  .addOption(new Option("--names", "print a name a line").conflicts("json"))
  .option("--json", "print an object a line")
  .option("--limit <n>", "stop after this many keys", parseCount)
  .option("--reverse", "start from the last key")
  .option("--depth <n>", "go this many levels down; 1 for direct children", parseCount)
  .option("--after <key>", "resume after this key")
  .addHelpText("after", examples("list", "list users --names", "list log --reverse --limit 10"))
  .action(async (prefix: string | undefined, { names, json, ...range }: Options) => {
    await using store = await openConfigured(command, "read");
    if (names) {
      for await (const name of store.names(prefix, range)) await printLine(nameSpan(name));
      return;
    }
    for await (const key of store.list(prefix, range)) {
      if (json) await printLine(toJson(fieldsOf(key)));
      else await printLine(nameSpan(key.name), "\t", inline(key.value));
    }
  });
