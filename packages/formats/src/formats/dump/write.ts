import { encodeValue, type Key } from "@keygrove/core";
import type { WriteContext } from "../../format.js";
import { DUMP_MARK, DUMP_VERSION, type Fields, Ledger } from "./records.js";

/** A header, a line for each key, and a trailer that vouches for both. */
export async function* writeDump(
  keys: AsyncIterable<Key>,
  { prefix }: WriteContext,
): AsyncGenerator<string> {
  const ledger = new Ledger();
  const header = { format: DUMP_MARK, version: DUMP_VERSION, prefix: prefix.toString() };
  yield ledger.enter("header", header);
  let count = 0;
  for await (const key of keys) {
    yield ledger.enter("key", fieldsOf(key));
    count++;
  }
  yield ledger.enter("trailer", { end: true, keys: count, crc32: ledger.checksum });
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
