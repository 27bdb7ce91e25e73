import { crc32 } from "node:zlib";

/** The header's `format`. */
export const DUMP_MARK = "keygrove-dump";

/** The newest version of the format, and the one that is written. */
export const DUMP_VERSION = 1;

/** The fields of each kind of line, in the order in which they are written. */
export const FIELDS = {
  header: ["format", "version", "prefix"],
  key: ["name", "kind", "value", "meta", "expiresAt"],
  trailer: ["end", "keys", "crc32"],
} as const;

/** A line as JSON gives it, with no field checked yet. */
export type Fields<Line extends keyof typeof FIELDS> = {
  readonly [Name in (typeof FIELDS)[Line][number]]?: unknown;
};

/** Encodes lines in their canonical form, and keeps a running CRC-32 of them. */
export class LineEncoder {
  #checksum = 0;

  get checksum(): number {
    return this.#checksum;
  }

  encode<Line extends keyof typeof FIELDS>(line: Line, fields: Fields<Line>): string {
    const ordered: Record<string, unknown> = {};
    for (const name of FIELDS[line]) ordered[name] = (fields as Record<string, unknown>)[name];
    const text = `${JSON.stringify(ordered)}\n`;
    this.#checksum = crc32(text, this.#checksum);
    return text;
  }
}
