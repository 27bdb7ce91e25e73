import {
  type Adapter,
  type Entry,
  type MemoryOptions,
  memoryAdapter,
  partitionPoint,
  type Range,
  sortKey,
  type Table,
} from "@keygrove/core/adapter";

/**
 * An in-memory store on one sorted array. An insertion moves all that follows it.
 *
 * @example
 * ```ts
 * import { array } from "@keygrove/array";
 * import { open } from "keygrove";
 *
 * await using store = await open(array());
 * await store.set("users/42", "Ada");
 * ```
 */
export function array(options?: MemoryOptions): Adapter {
  return memoryAdapter("array", new SortedArray(), options);
}

interface Row {
  readonly key: string;
  readonly entry: Entry;
}

class SortedArray implements Table {
  readonly #rows: Row[] = [];

  get(name: string): Entry | undefined {
    const { entry } = this.#rows[this.#rank(sortKey(name))] ?? {};
    return entry?.name === name ? entry : undefined;
  }

  add(entry: Entry): void {
    const key = sortKey(entry.name);
    this.#rows.splice(this.#rank(key), 0, { key, entry });
  }

  delete(name: string): void {
    this.#rows.splice(this.#rank(sortKey(name)), 1);
  }

  *range({ start, end }: Range, reverse: boolean): Iterable<Entry> {
    const [from, to] = [this.#rank(start), this.#rank(end)];
    for (let step = 0; step < to - from; step++) {
      yield (this.#rows[reverse ? to - 1 - step : from + step] as Row).entry;
    }
  }

  /** How many rows stand before `key`, by binary search. */
  #rank(key: string): number {
    return partitionPoint(this.#rows.length, (at) => (this.#rows[at] as Row).key < key);
  }
}
