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

/** An in-memory store on one sorted array. An insertion moves all that follows it. */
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

  put(entry: Entry): Entry | undefined {
    const key = sortKey(entry.name);
    const at = this.#rank(key);
    const replaced = this.#rows[at]?.key === key ? 1 : 0;
    return this.#rows.splice(at, replaced, { key, entry })[0]?.entry;
  }

  delete(name: string): Entry | undefined {
    const key = sortKey(name);
    const at = this.#rank(key);
    return this.#rows[at]?.key === key ? this.#rows.splice(at, 1)[0]?.entry : undefined;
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
