import { isUtf8 } from "node:buffer";
import { buffer } from "node:stream/consumers";
import { Command, Option } from "commander";
import { type Key, KeygroveError, LIMITS } from "keygrove";
import { collectPair, parseDuration } from "../arguments.js";
import { readChunks } from "../files/read.js";
import { examples } from "../help.js";
import { reportUnmet, say } from "../output/messages.js";
import { openConfigured } from "../stores.js";

interface Options {
  json?: true;
  binary?: true;
  file?: string;
  ttl?: number;
  comment?: string;
  meta?: Record<string, string>;
  ifAbsent?: true;
  ifPresent?: true;
  ifVersion?: string;
}

const EXAMPLES = examples(
  "set greeting hello",
  `set users/42 '{"name": "Ada"}' --json`,
  "set logo --file logo.png",
  "set locks/deploy alice --ttl 10m --if-absent",
  "set -- flags --verbose",
);

/** `keygrove set` */
export const command: Command = new Command("set")
  .summary("Store a value")
  .description("Store a value. The key keeps the meta that is not given, and loses its expiry.")
  .argument("<key>", "such as users/42 or user:/sw/app/port")
  .argument("[value]", "text; without it, --file or stdin is read")
  .addOption(new Option("--json", "read the value as JSON").conflicts("binary"))
  .option("--file <file>", "read the value from a file: text if it is UTF-8, else bytes")
  .option("--binary", "store bytes, even if they are text")
  .option("--ttl <duration>", "expire after 500ms, 30s, 10m, 2h, 7d …", parseDuration)
  .option("--comment <text>", "set the key's comment")
  .option("--meta <name=value>", "set a meta entry; may be repeated", collectPair)
  .addOption(new Option("--if-absent", "only create").conflicts(["ifPresent", "ifVersion"]))
  .addOption(new Option("--if-present", "only update").conflicts("ifVersion"))
  .option("--if-version <version>", "only update this version, as `get --json` prints it")
  .addHelpText("after", EXAMPLES)
  .action(async (name: string, text: string | undefined, options: Options) => {
    const { ttl, comment } = options;
    const value = await interpret(await readInput(text, options.file), options);
    const meta = { ...options.meta, ...(comment !== undefined && { comment }) };
    await using store = await openConfigured(command, "write");
    const { old, unmet } = await store.transaction(async (tx) => {
      const old = await tx.getKey(name);
      const unmet = unmetCondition(old, options);
      if (!unmet) tx.set(name, value, { ttl, meta: { ...old?.meta, ...meta } });
      return { old, unmet };
    });
    if (unmet) reportUnmet(`not set: ${name} ${unmet}`);
    else say(`${old ? "updated" : "created"} ${name}`);
  });

function unmetCondition(old: Key | undefined, options: Options): string | undefined {
  const { ifAbsent, ifPresent, ifVersion } = options;
  if (!old) return ifPresent || ifVersion !== undefined ? "does not exist" : undefined;
  if (ifAbsent) return "exists already";
  if (ifVersion !== undefined && ifVersion !== old.version) return `has version ${old.version}`;
  return undefined;
}

async function readInput(text: string | undefined, file: string | undefined): Promise<Buffer> {
  if (text !== undefined && file !== undefined) {
    throw new KeygroveError("INVALID_ARGUMENT", "Give either a value or --file, not both.");
  }
  if (text !== undefined) return Buffer.from(text);
  if (file === undefined && process.stdin.isTTY) {
    throw new KeygroveError("INVALID_ARGUMENT", "Give a value, give --file, or pipe the value in.");
  }
  return buffer(withinLimit(readChunks(file ?? "-")));
}

async function* withinLimit(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  let size = 0;
  for await (const chunk of chunks) {
    size += chunk.length;
    if (size > LIMITS.valueBytes) {
      const limit = `${LIMITS.valueBytes / 2 ** 20} MiB`;
      throw new KeygroveError("LIMIT_EXCEEDED", `The value is over the limit of ${limit}.`);
    }
    yield chunk;
  }
}

async function interpret(bytes: Buffer, { json, binary, file }: Options): Promise<unknown> {
  if (json) {
    const { readJsonValue } = await import("@keygrove/formats");
    return readJsonValue(bytes, { name: file ?? "The JSON value", onNotice: say });
  }
  return binary || !isUtf8(bytes) || bytes.includes(0) ? bytes : bytes.toString();
}
