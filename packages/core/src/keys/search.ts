import { invalidArgument } from "../arguments.js";
import { sameValue } from "../values/same-value.js";
import type { KeyFields } from "./key-fields.js";

/** The texts of a key that `KeySet.match` can search. */
export type MatchField = "name" | "value" | "owner" | "comment";

const MATCH_FIELDS: readonly MatchField[] = ["name", "value", "owner", "comment"];

/** `text` as it is compared when case is ignored. */
export function foldCase(text: string): string {
  return text.toLowerCase();
}

/** The test for keys that have `value`. */
export function hasValue(value: unknown, ignoreCase: boolean): (key: KeyFields) => boolean {
  if (!ignoreCase || typeof value !== "string") return (key) => sameValue(key.value, value);
  const folded = foldCase(value);
  return (key) => typeof key.value === "string" && foldCase(key.value) === folded;
}

/** The test for keys in one of whose `fields` the pattern is found. Only text is searched. */
export function matches(
  pattern: RegExp,
  fields: MatchField | readonly MatchField[] = MATCH_FIELDS,
): (key: KeyFields) => boolean {
  if (typeof pattern?.exec !== "function")
    throw invalidArgument("The pattern", "a RegExp", pattern);
  const searched = [fields].flat();
  for (const field of searched) {
    if (!MATCH_FIELDS.includes(field)) throw invalidArgument("in", MATCH_FIELDS.join(", "), field);
  }
  return (key) =>
    searched.some((field) => {
      const text = field === "comment" ? key.getMeta(field) : key[field];
      // Unlike test, search ignores the lastIndex that a global pattern keeps.
      return typeof text === "string" && text.search(pattern) !== -1;
    });
}
