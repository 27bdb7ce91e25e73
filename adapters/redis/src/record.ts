// A key's field in the entries hash: "EXPIRY VERSION KIND META", a line feed, then the data.
import {
  type Content,
  type Entry,
  KeygroveError,
  quote,
  type ValueKind,
} from "@keygrove/core/adapter";

const LINE_FEED = 10;
const HEADER = /^(\d*) ([\w-]+) (\w+) (.*)$/s;

/** The record of `content`. With a ttl, that stands for the expiry until the script adds the time. */
export function encodeRecord(
  { kind, data, meta = "", ttl, expiresAt }: Content,
  version: string,
): string | Buffer {
  const header = `${ttl ?? expiresAt ?? ""} ${version} ${kind} ${meta}\n`;
  return typeof data === "string" ? header + data : Buffer.concat([Buffer.from(header), data]);
}

/** The entry in a record. A damaged one gives its error, so that it fails no other read. */
export function decodeRecord(name: string, record: Buffer): Entry | KeygroveError {
  const end = record.indexOf(LINE_FEED);
  const header = end === -1 ? null : HEADER.exec(record.toString("utf8", 0, end));
  if (!header) {
    return new KeygroveError(
      "CORRUPT",
      `The record of ${quote(name)} is damaged. Restore the key, or delete it.`,
    );
  }
  const kind = header[3] as ValueKind;
  const text = kind === "bytes" ? undefined : record.toString("utf8", end + 1);
  return {
    name,
    version: header[2] as string,
    kind,
    // Where decoding may have papered over damage, the Store gets the bytes and judges them.
    data: text === undefined || text.includes("\ufffd") ? record.subarray(end + 1) : text,
    meta: header[4] || undefined,
    expiresAt: header[1] ? Number(header[1]) : undefined,
  };
}
