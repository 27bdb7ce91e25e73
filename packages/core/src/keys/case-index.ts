import { NameMap } from "../collections/name-map.js";
import type { KeyFields } from "./key-fields.js";
import { foldCase } from "./search.js";

/** Keys by their names in any case. */
export class CaseIndex<K extends KeyFields> {
  /** Most names have one spelling, and are spared a map of their own. */
  readonly #byFoldedName = new Map<string, K | NameMap<K>>();

  constructor(keys: Iterable<K>) {
    for (const key of keys) this.add(key);
  }

  /** The first in key order of the keys that have `name` in some case. */
  first(name: string): K | undefined {
    const found = this.#byFoldedName.get(foldCase(name));
    return found instanceof NameMap ? found.at(0) : found;
  }

  /** Adds `key`, in place of one with exactly its name. */
  add(key: K): void {
    const folded = foldCase(key.name);
    const found = this.#byFoldedName.get(folded);
    if (found instanceof NameMap) found.set(key.name, key);
    else if (found === undefined || found.name === key.name) this.#byFoldedName.set(folded, key);
    else {
      const spellings = new NameMap<K>();
      for (const each of [found, key]) spellings.set(each.name, each);
      this.#byFoldedName.set(folded, spellings);
    }
  }

  /** Removes the key with exactly this name, if there is one. */
  delete(name: string): void {
    const folded = foldCase(name);
    const found = this.#byFoldedName.get(folded);
    if (found instanceof NameMap) found.delete(name);
    const isGone = found instanceof NameMap ? found.size === 0 : found?.name === name;
    if (isGone) this.#byFoldedName.delete(folded);
  }
}
