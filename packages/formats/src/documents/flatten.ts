import { arrayIndex, Key, KeygroveError, type KeyPath, LIMITS, storable } from "@keygrove/core";
import { contentsOf, ROOT } from "../contents.js";
import type { Contents } from "../format.js";
import { isEmptyRecord, isRecord, namesFormList } from "./data.js";

/** Makes the key for a value that has no members. */
export type LeafKey = (path: KeyPath, value: unknown) => Key;

/**
 * A document as keys: nesting becomes parts and list items become `#0`, `#1` … An empty list or
 * object is a key with that value. So is `{}` above members whose names would pass for a list.
 */
export function flatten(
  document: unknown,
  at: KeyPath = ROOT,
  leafKey: LeafKey = (path, value) => new Key(path, value),
): Contents {
  const keys: Key[] = [];
  const add = (path: KeyPath, value: unknown): void => {
    if (!path.equals(ROOT)) keys.push(storable(leafKey(path, value)));
    else throw needsPrefix("The document's top level needs a key of its own");
  };
  const walk = (path: KeyPath, value: unknown, depth: number): void => {
    const members = membersOf(value);
    if (members.length === 0) add(path, value);
    else if (isRecord(value) && namesFormList(Object.keys(value))) add(path, {});
    for (const [name, member] of members) {
      if (name === "" && path.equals(ROOT))
        throw needsPrefix("A key cannot start with an empty name");
      if (depth >= LIMITS.valueDepth) {
        const message = `Nested more than ${LIMITS.valueDepth} levels deep.`;
        throw new KeygroveError("LIMIT_EXCEEDED", message);
      }
      walk(path.child(name), member, depth + 1);
    }
  };
  // No keys at all are exported as `{}`, so that needs no key.
  if (!isEmptyRecord(document)) walk(at, document, 0);
  return contentsOf(at, keys);
}

function membersOf(value: unknown): [string, unknown][] {
  if (Array.isArray(value)) return value.map((item, index) => [arrayIndex(index), item]);
  return isRecord(value) ? Object.entries(value) : [];
}

function needsPrefix(problem: string): KeygroveError {
  return new KeygroveError("INVALID_KEY", `${problem}. Import it below a prefix (--at).`);
}
