import { Key, KeygroveError, KeyPath, relocate, storable } from "@keygrove/core";
import { messageOf, quote } from "@keygrove/core/adapter";
import { isWithin } from "../../contents.js";
import { isRecord } from "../../documents/data.js";
import { faultAt } from "../../errors.js";
import type { Contents, ReadContext } from "../../format.js";
import type { Text } from "../../text/decode.js";
import { numberedLines } from "../../text/lines.js";
import { parseBase64, parseEncoded, parseExpiry } from "../../text/scalars.js";
import { DUMP_MARK, DUMP_VERSION, FIELDS, type Fields, LineEncoder } from "./records.js";

/** Reads the dump through once to check it, and again each time that its keys are wanted. */
export async function readDump(text: Text, { at }: ReadContext): Promise<Contents> {
  const check = new DumpReader(at);
  for await (const [number, line] of numberedLines(text)) check.read(number, line);
  return {
    prefix: check.finish(),
    async *keys(): AsyncGenerator<Key> {
      const reader = new DumpReader(at);
      for await (const [number, line] of numberedLines(text)) {
        const key = reader.read(number, line);
        if (key) yield key;
      }
      reader.finish();
    },
  };
}

/** One pass over a dump, holding no more than the last key's name. */
class DumpReader {
  readonly #at: KeyPath | undefined;
  readonly #encoder = new LineEncoder();
  #prefix: KeyPath | undefined;
  #last: KeyPath | undefined;
  #keys = 0;
  #line = 1;
  #ended = false;

  constructor(at: KeyPath | undefined) {
    this.#at = at;
  }

  /** The key on a line, if it is not the header or the trailer. */
  read(number: number, line: string): Key | undefined {
    this.#line = number;
    try {
      if (this.#ended) throw corrupt("there is more after the end of the dump.");
      const record = parseRecord(line);
      if (!this.#prefix) this.#readHeader(record);
      else if (!record) throw corrupt("not a JSON object. The dump is cut short or damaged.");
      else if ("end" in record) this.#readTrailer(known("trailer", record));
      else return this.#readKey(known("key", record), this.#prefix);
      return undefined;
    } catch (thrown) {
      const code = thrown instanceof KeygroveError ? thrown.code : "CORRUPT";
      // An export never writes an invalid line, so any other fault means that the file is damaged.
      const kept = code === "UNSUPPORTED_FORMAT" || code === "LIMIT_EXCEEDED";
      throw faultAt(number, messageOf(thrown), kept ? code : "CORRUPT");
    }
  }

  /** Checks that the trailer came, and gives the subtree that the keys were placed in. */
  finish(): KeyPath {
    if (this.#ended && this.#prefix) return this.#at ?? this.#prefix;
    throw faultAt(this.#line, "the dump is cut short: its last line is missing.", "CORRUPT");
  }

  #readHeader(record: Record<string, unknown> | undefined): void {
    if (record?.format !== DUMP_MARK) {
      throw corrupt("not the header of a Keygrove dump, or one that is cut short.");
    }
    const { version } = record;
    if (typeof version === "number" && version > DUMP_VERSION) {
      const message = `the dump has version ${version}, and this Keygrove reads up to ${DUMP_VERSION}. Upgrade Keygrove.`;
      throw new KeygroveError("UNSUPPORTED_FORMAT", message);
    }
    if (version !== DUMP_VERSION) throw corrupt("the header has no valid version.");
    const header = known("header", record);
    this.#prefix = KeyPath.from(textOf(header.prefix, "prefix"));
    this.#encoder.encode("header", header);
  }

  #readKey(fields: Fields<"key">, prefix: KeyPath): Key {
    const name = textOf(fields.name, "name");
    const written = KeyPath.from(name);
    if (!isWithin(written, prefix)) throw corrupt(`${quote(name)} is outside the dump's prefix.`);
    const path = this.#at ? relocate(written, prefix, this.#at) : written;
    const order = this.#last ? KeyPath.compare(this.#last, path) : -1;
    if (order >= 0) {
      const moved = this.#at ? ` once it is below ${quote(this.#at.toString())}` : "";
      throw corrupt(`${quote(name)} is ${order ? "out of order" : "a duplicate key"}${moved}.`);
    }
    // Key checks the meta itself.
    const options = { meta: fields.meta as Key["meta"], expiresAt: parseExpiry(fields.expiresAt) };
    const key = storable(new Key(path, readValue(fields), options));
    this.#encoder.encode("key", fields);
    this.#last = path;
    this.#keys++;
    return key;
  }

  #readTrailer({ end, keys, crc32 }: Fields<"trailer">): void {
    if (end !== true || typeof keys !== "number") throw corrupt("the last line is damaged.");
    if (keys !== this.#keys) {
      throw corrupt(`the dump should have ${keys} keys and has ${this.#keys}.`);
    }
    if (crc32 !== undefined && crc32 !== this.#encoder.checksum) {
      throw corrupt('the dump is damaged. If it was edited on purpose, remove "crc32" here.');
    }
    this.#ended = true;
  }
}

function corrupt(problem: string): KeygroveError {
  return new KeygroveError("CORRUPT", problem);
}

function parseRecord(line: string): Record<string, unknown> | undefined {
  try {
    const parsed: unknown = JSON.parse(line);
    return isRecord(parsed) ? parsed : undefined;
  } catch {
    return undefined;
  }
}

/** Refuses a field that this version does not know, which would otherwise be dropped silently. */
function known<Line extends keyof typeof FIELDS>(line: Line, record: object): Fields<Line> {
  const names: readonly string[] = FIELDS[line];
  const unknown = Object.keys(record).find((name) => !names.includes(name));
  if (unknown !== undefined) throw corrupt(`unknown field ${quote(unknown)}.`);
  return record;
}

function textOf(value: unknown, field: string): string {
  if (typeof value === "string") return value;
  throw corrupt(`"${field}" is missing or is not text.`);
}

function readValue({ kind, value }: Fields<"key">): unknown {
  if (kind === "text") return textOf(value, "value");
  if (kind === "bytes") return parseBase64(textOf(value, "value"));
  if (kind !== "json" && kind !== "rich") throw corrupt('"kind" is missing or unknown.');
  if (value === undefined) throw corrupt('"value" is missing.');
  return kind === "json" ? value : parseEncoded(kind, JSON.stringify(value));
}
