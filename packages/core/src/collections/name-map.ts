import type { Range } from "../contract/records.js";
import { sortKey } from "../names/sort-key.js";
import { SortedMap } from "./sorted-map.js";
import { sortedOrder } from "./sorted-order.js";

const RENEWAL_PERIOD = 1024;

/**
 * A hash map by canonical name that also has key order. The order is built when it is first needed;
 * from then on only the names that were touched in between are put in place.
 */
export class NameMap<T> {
  #byName = new Map<string, T>();
  #deletions = 0;
  #order: SortedMap<T> | undefined;
  #touched: string[] = [];

  /** How many names have a value. */
  get size(): number {
    return this.#byName.size;
  }

  /** The value of a canonical name, or undefined. A hash lookup, which needs no order. */
  get(name: string): T | undefined {
    return this.#byName.get(name);
  }

  /** Adds or replaces a value, which must not be undefined. Ordering it is put off until needed. */
  set(name: string, value: T): void {
    this.#byName.set(name, value);
    this.#touch(name);
  }

  /** Removes a name, if it is there. */
  delete(name: string): void {
    if (!this.#byName.delete(name)) return;
    this.#touch(name);
    // V8 links each table that a Map outgrows or wears out to the next. Once one is in the old
    // generation, all later ones are promoted with their values. A new Map starts a new chain.
    if (++this.#deletions % RENEWAL_PERIOD === 0 && this.size < RENEWAL_PERIOD) {
      this.#byName = new Map(this.#byName);
    }
  }

  /** The value at a position in key order. */
  at(position: number): T | undefined {
    return this.#ordered().at(position);
  }

  /** How many values stand before a sort key. */
  rank(key: string): number {
    return this.#ordered().rank(key);
  }

  /** The values in `range`, in key order. The map must not change meanwhile. */
  values(range: Range, reverse = false): Iterable<T> {
    return this.#ordered().values(range, reverse);
  }

  #touch(name: string): void {
    if (!this.#order) return;
    // Once half the names are touched, a full sort is as cheap as placing each, so drop the order.
    if (this.#touched.push(name) <= this.size / 2 + 16) return;
    this.#order = undefined;
    this.#touched = [];
  }

  #ordered(): SortedMap<T> {
    this.#order ??= this.#sorted();
    for (let name = this.#touched.pop(); name !== undefined; name = this.#touched.pop()) {
      const value = this.#byName.get(name);
      if (value === undefined) this.#order.delete(sortKey(name));
      else this.#order.set(sortKey(name), value);
    }
    return this.#order;
  }

  #sorted(): SortedMap<T> {
    const keys = [...this.#byName.keys()].map(sortKey);
    const values = [...this.#byName.values()];
    const order = sortedOrder(keys);
    return new SortedMap(
      order.map((at) => keys[at] as string),
      order.map((at) => values[at] as T),
    );
  }
}
