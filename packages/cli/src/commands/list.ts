import { Command, Option } from "commander";
import type { Key, ListOptions, Store } from "keygrove";
import { parseCount, parsePattern } from "../arguments.js";
import { examples } from "../help.js";
import { printLine } from "../output/stdout.js";
import { fieldsOf, inline, nameSpan, toJson } from "../output/values.js";
import { openConfigured } from "../stores.js";

interface Options {
  names?: true;
  json?: true;
  match?: RegExp;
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
  .option(
    "--match <regexp>",
    "only keys whose name or value matches; (?i) first ignores case",
    parsePattern,
  )
  .option("--limit <n>", "stop after this many keys", parseCount)
  .option("--reverse", "start from the last key")
  .option("--depth <n>", "go this many levels down; 1 for direct children", parseCount)
  .option("--after <key>", "resume after this key")
  .addHelpText(
    "after",
    examples(
      "list",
      "list users --names",
      "list log --reverse --limit 10",
      "list app --match '(?i)localhost'",
    ),
  )
  .action(async (prefix: string | undefined, { names, json, match, ...range }: Options) => {
    await using store = await openConfigured(command, "read");
    if (names && !match) {
      for await (const name of store.names(prefix, range)) await printLine(nameSpan(name));
      return;
    }
    for await (const key of match
      ? matching(store, prefix, range, match)
      : store.list(prefix, range)) {
      if (names) await printLine(nameSpan(key.name));
      else if (json) await printLine(toJson(fieldsOf(key)));
      else await printLine(nameSpan(key.name), "\t", inline(key.value));
    }
  });

/** The limit counts matches. A value is matched as `get` prints it, unless it is bytes. */
async function* matching(
  store: Store,
  prefix: string | undefined,
  { limit = Number.POSITIVE_INFINITY, ...range }: ListOptions,
  pattern: RegExp,
): AsyncGenerator<Key> {
  let left = limit;
  if (left === 0) return;
  for await (const key of store.list(prefix, range)) {
    const texts = key.isBinary ? [] : [key.isString ? key.getString() : toJson(key.value)];
    if (![key.name, ...texts].some((text) => pattern.test(text))) continue;
    yield key;
    if (--left === 0) return;
  }
}
