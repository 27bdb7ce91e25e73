import { encodeValue, type Key } from "@keygrove/core";
import type { WriteContext } from "../../format.js";
import { DUMP_MARK, DUMP_VERSION, type Fields, LineEncoder } from "./records.js";

/** A header, a line for each key, and a trailer with their count and checksum. */
export async function* writeDump(
  keys: AsyncIterable<Key>,
  { prefix }: WriteContext,
): AsyncGenerator<string> {
  const encoder = new LineEncoder();
  const header = { format: DUMP_MARK, version: DUMP_VERSION, prefix: prefix.toString() };
  yield encoder.encode("header", header);
  let count = 0;
  for await (const key of keys) {
    yield encoder.encode("key", fieldsOf(key));
    count++;
  }
  yield encoder.encode("trailer", { end: true, keys: count, crc32: encoder.checksum });
}

function fieldsOf({ name, value, meta, expiresAt }: Key): Fields<"key"> {
  const { kind, data } = encodeValue(value);
  const text = typeof data === "string" ? data : Buffer.from(data).toString("base64");
  return {
    name,
    kind,
    value: kind === "json" || kind === "rich" ? JSON.parse(text) : text,
    meta: Object.keys(meta).length > 0 ? meta : undefined,
    expiresAt: expiresAt?.toISOString(),
  };
}
