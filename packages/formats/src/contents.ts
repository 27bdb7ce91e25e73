import { type Key, KeyPath, storable } from "@keygrove/core";
import { duplicateAt, onLine } from "./errors.js";
import type { Contents } from "./format.js";

/** The prefix of the whole store. */
export const ROOT: KeyPath = KeyPath.from("");

/** Whether `path` is `prefix` or lies below it. */
export function isWithin(path: KeyPath, prefix: KeyPath): boolean {
  return prefix.equals(ROOT) || path.equals(prefix) || path.isBelow(prefix);
}

/** Gathers the keys of a file that is held in memory. */
export class KeyCollector {
  readonly #keys = new Map<string, Key>();

  /** Adds the key that `create` makes of `line`, and blames that line for any fault. */
  addAt(line: number, create: () => Key): void {
    const key = onLine(line, () => storable(create()));
    if (this.#keys.has(key.name)) throw duplicateAt(line, key.name);
    this.#keys.set(key.name, key);
  }

  toArray(): Key[] {
    return [...this.#keys.values()];
  }
}

/** The contents of a file whose keys are all in memory. */
export function contentsOf(prefix: KeyPath, keys: readonly Key[]): Contents {
  const sorted = keys.toSorted((a, b) => KeyPath.compare(a.path, b.path));
  return {
    prefix,
    async *keys(): AsyncGenerator<Key> {
      yield* sorted;
    },
  };
}
