import { describe, KeygroveError, quote } from "../errors.js";
import { LIMITS, overLimit } from "../limits.js";
import { extraProperty } from "./extra-property.js";
import { JsonBuffer } from "./json-buffer.js";
import { damaged } from "./value-errors.js";
import { objectType } from "./value-type.js";

/** Named texts kept beside a value. */
export type Meta = Readonly<Record<string, string>>;

/** The meta of a key that has none. */
export const NO_META: Meta = Object.freeze({});

/** A frozen copy of `meta` without its undefined entries. Refuses anything but text. */
export function copyMeta(meta: unknown): Meta {
  const entries: [string, string][] = [];
  forEachEntry(meta, (name, text) => entries.push([name, text]));
  return Object.freeze(Object.fromEntries(entries));
}

/** The stored form of the meta of the key `key`. Refuses what `copyMeta` does, and too much. */
export function encodeMeta(meta: Meta, key: string): string | undefined {
  if (meta === NO_META) return undefined;
  const out = new JsonBuffer(LIMITS.metaBytes, () =>
    overLimit(`The meta of ${quote(key)}`, LIMITS.metaBytes, "bytes", "Move it to a value."),
  );
  forEachEntry(meta, (name, text) => {
    out.token(out.length === 0 ? "{" : ",");
    out.string(name);
    out.token(":");
    out.string(text);
  });
  if (out.length > 0) out.token("}");
  return out.finish() || undefined;
}

/** Reverses `encodeMeta`. Damaged data is `CORRUPT`. */
export function decodeMeta(text: string | undefined, name: string): Meta {
  try {
    return text === undefined ? NO_META : copyMeta(JSON.parse(text));
  } catch (cause) {
    throw damaged(`The meta of ${quote(name)}`, cause);
  }
}

/** Reads each entry once, and passes on those that are not undefined. */
function forEachEntry(meta: unknown, visit: (name: string, text: string) => void): void {
  if (typeof meta !== "object" || meta === null || objectType(meta) !== "Object") {
    throw invalidMeta(`meta is an object of texts, not ${describe(meta)}.`);
  }
  const symbol = extraProperty(meta, "Object");
  if (symbol !== undefined) throw invalidMeta(`A meta name must be text, not ${describe(symbol)}.`);
  for (const name of Object.keys(meta)) {
    const text: unknown = (meta as Meta)[name];
    if (typeof text === "string") visit(name, text);
    else if (text !== undefined) {
      throw invalidMeta(`The meta ${quote(name)} must be text, not ${describe(text)}.`);
    }
  }
}

function invalidMeta(message: string): KeygroveError {
  return new KeygroveError("INVALID_ARGUMENT", message);
}
