import { type Key, KeyPath, storable } from "@keygrove/core";
import { sortKey } from "@keygrove/core/adapter";
import { duplicateAt, onLine } from "./errors.js";
import type { Contents } from "./format.js";
import { COST, type HeapBudget } from "./heap-budget.js";
import type { Notices } from "./notices.js";

/** The prefix of the whole store. */
export const ROOT: KeyPath = KeyPath.from("");

/** Whether `path` is `prefix` or lies below it. */
export function isWithin(path: KeyPath, prefix: KeyPath): boolean {
  return prefix.equals(ROOT) || path.equals(prefix) || path.isBelow(prefix);
}

/** Gathers the keys of a file that is held in memory. */
export class KeyCollector {
  readonly #keys = new Map<string, Key>();
  readonly #budget: HeapBudget;

  constructor(budget: HeapBudget) {
    this.#budget = budget;
  }

  /** Adds the key that `create` makes of `line`, and blames that line for any fault. */
  addAt(line: number, create: () => Key): void {
    const replaced = this.#put(line, create);
    if (replaced) throw duplicateAt(line, replaced.name);
  }

  /** As `addAt`, for a format in which the last of a name wins. */
  setAt(line: number, create: () => Key, notices: Notices): void {
    const replaced = this.#put(line, create);
    if (replaced)
      notices.add(
        line,
        "the name is given again, and its last value wins.",
        replaced.path.baseName,
      );
  }

  toArray(): Key[] {
    return [...this.#keys.values()];
  }

  #put(line: number, create: () => Key): Key | undefined {
    const key = onLine(line, () => storable(create()));
    this.#budget.spend(COST.key + COST.character * key.name.length);
    const replaced = this.#keys.get(key.name);
    this.#keys.set(key.name, key);
    return replaced;
  }
}

/** The contents of a file whose keys are all in memory. */
export function contentsOf(prefix: KeyPath, keys: readonly Key[]): Contents {
  const sorted = keys
    .map((key) => ({ key, order: sortKey(key.name) }))
    .sort((a, b) => (a.order < b.order ? -1 : 1))
    .map(({ key }) => key);
  return {
    prefix,
    async *keys(): AsyncGenerator<Key> {
      yield* sorted;
    },
  };
}
