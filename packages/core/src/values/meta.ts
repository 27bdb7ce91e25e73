import { describe, KeygroveError, quote } from "../errors.js";
import { LIMITS, overLimit } from "../limits.js";
import { damaged } from "./codec.js";
import { isLongerThan } from "./utf8.js";
import { objectType } from "./value-type.js";

/** Named texts kept beside a value. */
export type Meta = Readonly<Record<string, string>>;

/** The meta of a key that has none. */
export const NO_META: Meta = Object.freeze({});

/** A frozen copy of `meta` without its undefined entries. Refuses anything but text. */
export function copyMeta(meta: unknown): Meta {
  if (typeof meta !== "object" || meta === null || objectType(meta) !== "Object") {
    throw new KeygroveError(
      "INVALID_ARGUMENT",
      `meta is an object of texts, not ${describe(meta)}.`,
    );
  }
  const entries = Object.entries(meta).filter(([, text]) => text !== undefined);
  for (const [name, text] of entries) {
    if (typeof text === "string") continue;
    throw new KeygroveError(
      "INVALID_ARGUMENT",
      `The meta ${quote(name)} must be text, not ${describe(text)}.`,
    );
  }
  return Object.freeze(Object.fromEntries(entries));
}

/** The stored form of the meta of the key `name`. */
export function encodeMeta(meta: Meta, name: string): string | undefined {
  const text = JSON.stringify(meta);
  if (!isLongerThan(text, LIMITS.metaBytes)) return text === "{}" ? undefined : text;
  throw overLimit(`The meta of ${quote(name)}`, LIMITS.metaBytes, "bytes", "Move it to a value.");
}

/** Reverses `encodeMeta`. Damaged data is `CORRUPT`. */
export function decodeMeta(text: string | undefined, name: string): Meta {
  try {
    return text === undefined ? NO_META : copyMeta(JSON.parse(text));
  } catch (cause) {
    throw damaged(`The meta of ${quote(name)}`, cause);
  }
}
