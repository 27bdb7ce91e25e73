import {
  type Adapter,
  type Entry,
  type MemoryOptions,
  memoryAdapter,
  NameMap,
  type Range,
  type Table,
} from "@keygrove/core/adapter";

/**
 * An in-memory store on a hash map. Order is built when a listing needs it, then kept up.
 *
 * @example
 * ```ts
 * import { hash } from "@keygrove/hash";
 * import { open } from "keygrove";
 *
 * await using store = await open(hash());
 * await store.set("users/42", "Ada");
 * ```
 */
export function hash(options?: MemoryOptions): Adapter {
  return memoryAdapter("hash", new HashTable(), options);
}

class HashTable implements Table {
  readonly #entries = new NameMap<Entry>();

  get(name: string): Entry | undefined {
    return this.#entries.get(name);
  }

  add(entry: Entry): void {
    this.#entries.set(entry.name, entry);
  }

  delete(name: string): void {
    this.#entries.delete(name);
  }

  range(range: Range, reverse: boolean): Iterable<Entry> {
    return this.#entries.values(range, reverse);
  }
}
