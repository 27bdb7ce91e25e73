// Keys as the Store makes and tracks them.
import type { Entry } from "../contract/records.js";
import { decodeValue } from "../values/codec.js";
import { adoptEntry } from "./key-fields.js";
import { Key } from "./key-set.js";

export { holdsSame, type KeyField, type KeyOptions, markStored } from "./key-fields.js";
export { Key };

/** Makes the Key of a stored entry, under the name that the caller knows it by. */
export function keyFromEntry<V>(entry: Entry, name: string): Key<V> {
  const key = new Key("", decodeValue(entry) as V);
  adoptEntry(key, entry, name);
  return key;
}
