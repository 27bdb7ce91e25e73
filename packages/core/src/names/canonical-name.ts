import { LIMITS } from "../limits.js";
import { utf8Length } from "../values/utf8.js";
import { keyTooLong, withinInputLimit } from "./input-limit.js";
import { type KeyInput, KeyPath } from "./key-path.js";
import { isSurelyCanonical } from "./name-text.js";
import { NAMESPACE_PREFIX } from "./parsed-name.js";
import { sortKey } from "./sort-key.js";

/** No character takes more than this in a sort key. */
const MOST_BYTES_PER_CHARACTER = 6;

/** The canonical name of `input`. An everyday name is returned as the very same string. */
export function canonicalName(input: KeyInput): string {
  if (typeof input === "string" && isSurelyCanonical(input)) return input;
  return KeyPath.from(input).toString();
}

/** Reads a prefix, in whose text one trailing slash is ignored. */
export function prefixPath(input: KeyInput): KeyPath {
  const isPlainText = typeof input === "string" && !NAMESPACE_PREFIX.test(input);
  return KeyPath.from(isPlainText && input.endsWith("/") ? input.slice(0, -1) : input);
}

/** Returns the canonical `name` if its encoding is within the limit. */
export function withinKeyLimit(name: string): string {
  if (name.length * MOST_BYTES_PER_CHARACTER <= LIMITS.keyBytes) return name;
  if (utf8Length(sortKey(withinInputLimit(name))) <= LIMITS.keyBytes) return name;
  throw keyTooLong(name);
}
