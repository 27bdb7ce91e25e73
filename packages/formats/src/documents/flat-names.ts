// For the formats whose names have no parts.
import { type Key, KeygroveError } from "@keygrove/core";
import { quote } from "@keygrove/core/adapter";
import { isEmptyContainer } from "./data.js";

/** Sees to it that no two keys get one name. */
export class FlatNames {
  readonly #keys = new Map<string, string>();
  #firstChanged: [key: string, name: string] | undefined;

  /** Gives `name` to `key`, which has `parts` below the prefix. Throws if another key has it. */
  claim(name: string, key: Key, parts: readonly string[]): void {
    const other = this.#keys.get(name);
    if (other !== undefined) {
      const message = `The keys ${quote(other)} and ${quote(key.name)} would both be ${quote(name)}. Rename one.`;
      throw new KeygroveError("INVALID_VALUE", message, { keys: [other, key.name] });
    }
    this.#keys.set(name, key.name);
    if (name !== parts[0]) this.#firstChanged ??= [key.name, name];
  }

  /** Says so if a name will not be read back as its key. */
  report(onNotice: (message: string) => void): void {
    if (!this.#firstChanged) return;
    const [key, name] = this.#firstChanged.map(quote);
    onNotice(
      `Keys such as ${key} will be read back under their names in the file, such as ${name}.`,
    );
  }
}

/** Ascending keys, less each `{}` or `[]` that only marks the keys below it. */
export async function* withoutMarkers(keys: AsyncIterable<Key>): AsyncGenerator<Key> {
  let marker: Key | undefined;
  for await (const key of keys) {
    if (marker && !key.path.isBelow(marker.path)) yield marker;
    marker = isEmptyContainer(key.value) ? key : undefined;
    if (!marker) yield key;
  }
  if (marker) yield marker;
}
