import { KeygroveError, type KeyInput, prefixPath } from "@keygrove/core";
import { loadFormat } from "./catalog.js";
import { located } from "./errors.js";
import { FORMATS, type FormatName, formatOf } from "./file-names.js";
import type { Contents, ReadContext } from "./format.js";
import { DUMP_MARK } from "./formats/dump/records.js";
import { HeapBudget } from "./heap-budget.js";
import { Notices } from "./notices.js";
import { type DecodeOptions, decode, type Source, type Text } from "./text/decode.js";
import { wholeText } from "./text/lines.js";

/** How a file is read. */
export interface ReadOptions extends DecodeOptions {
  /** The file's name, for messages and to tell its format. */
  name?: string | undefined;
  /** Default: a dump by its header, else by the file's name, else XML by its first character. */
  format?: FormatName | undefined;
  /** Where the file's top level goes. Default: where a dump or XML came from, else the root. */
  at?: KeyInput | undefined;
  /** For XML with the `user:/` keys of several owners, such as `user:denise/a`: whose to read. */
  owner?: string | undefined;
}

/** A file that has been checked from start to end. */
export interface KeyFile extends Contents {
  /** The format that was given or detected. */
  readonly format: FormatName;
  /** Its keys carry their own meta and expiry. */
  readonly lossless: boolean;
  /** It has nothing but white space. */
  readonly blank: boolean;
}

const HEAD_CHARACTERS = 4096;
const DUMP_HEADER = new RegExp(`^\\s*\\{[^\\n]*"format"\\s*:\\s*"${DUMP_MARK}"`);

/** Reads and checks a whole file, so that a fault comes before any write. A dump is not held. */
export async function readKeys(source: Source, options: ReadOptions = {}): Promise<KeyFile> {
  const { owner } = options;
  const at = options.at === undefined ? undefined : prefixPath(options.at);
  return withText(source, options, async (text, context) => {
    const format = options.format ?? (await detectFormat(text, options.name));
    const { lossless, read } = await loadFormat(format);
    if (owner !== undefined && format !== "xml")
      throw new KeygroveError(
        "INVALID_ARGUMENT",
        `Only XML has owners to pick from, and this is ${format}.`,
      );
    return {
      format,
      lossless,
      blank: await isBlank(text),
      ...(await read(text, { ...context, at, owner })),
    };
  });
}

/** Reads JSON as one value, with the leniency and the exact integers of an import. */
export function readJsonValue(
  source: Source,
  options: Omit<ReadOptions, "format" | "at" | "owner"> = {},
): Promise<unknown> {
  return withText(source, options, async (text, context) => {
    const { parseJson } = await import("./formats/json.js");
    return parseJson(await wholeText(text, context.budget), context);
  });
}

async function withText<T>(
  source: Source,
  options: ReadOptions,
  read: (text: Text, context: ReadContext) => Promise<T>,
): Promise<T> {
  const context = { notices: new Notices(), budget: new HeapBudget() };
  try {
    const result = await read(await decode(source, options), context);
    context.notices.report(options.name, options.onNotice);
    return result;
  } catch (thrown) {
    throw options.name === undefined ? thrown : located(thrown, options.name);
  }
}

async function isBlank(text: Text): Promise<boolean> {
  for await (const chunk of text()) if (/\S/.test(chunk)) return false;
  return true;
}

async function detectFormat(text: Text, name = ""): Promise<FormatName> {
  let head = "";
  for await (const chunk of text()) {
    head += chunk.slice(0, HEAD_CHARACTERS);
    if (head.length >= HEAD_CHARACTERS) break;
  }
  // `export > backup.json` writes a dump, whatever the name suggests.
  if (DUMP_HEADER.test(head)) return "dump";
  const format = formatOf(name) ?? (/^\s*</.test(head) ? "xml" : undefined);
  if (format) return format;
  const message = `Cannot tell the format. Name it (--format): ${FORMATS.join(", ")}.`;
  throw new KeygroveError("INVALID_ARGUMENT", message);
}
