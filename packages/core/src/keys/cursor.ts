import type { NameMap } from "../collections/name-map.js";
import type { Range } from "../contract/records.js";
import { MINOR, PAST_ALL, sortKey } from "../names/sort-key.js";
import type { KeyFields } from "./key-fields.js";

/** What a cursor needs of its set. */
export interface CursorSource<K> {
  readonly keys: NameMap<K>;
  /** Changes whenever a position may have. */
  readonly revision: number;
}

/** The cursor of a KeySet. `Cursor` documents each member. */
export class KeyCursor<K extends KeyFields> {
  readonly #source: CursorSource<K>;
  #place: K | "before" | "past" = "before";
  /** Holds while the source is at `#revision`. */
  #index = -1;
  #revision = -1;

  constructor(source: CursorSource<K>) {
    this.#source = source;
  }

  next(): K | undefined {
    const place = this.#place;
    if (typeof place === "string" || this.#isIndexValid) return this.#moveTo(this.position + 1);
    return this.#seek({ start: sortKey(place.name) + MINOR, end: PAST_ALL }, false);
  }

  prev(): K | undefined {
    const place = this.#place;
    if (typeof place === "string" || this.#isIndexValid) return this.#moveTo(this.position - 1);
    return this.#seek({ start: "", end: sortKey(place.name) }, true);
  }

  rewind(): void {
    this.#moveTo(-1);
  }

  get current(): K | undefined {
    return typeof this.#place === "string" ? undefined : this.#source.keys.get(this.#place.name);
  }

  get position(): number {
    const place = this.#place;
    if (place === "before") return -1;
    if (place === "past") return this.#source.keys.size;
    return this.#isIndexValid ? this.#index : this.#source.keys.rank(sortKey(place.name));
  }

  set position(index: number) {
    this.#moveTo(index);
  }

  get #isIndexValid(): boolean {
    return this.#revision === this.#source.revision;
  }

  /** Goes by name alone, as a position costs a count of the whole set after each change. */
  #seek(range: Range, reverse: boolean): K | undefined {
    const [key] = this.#source.keys.values(range, reverse);
    this.#place = key ?? (reverse ? "before" : "past");
    return key;
  }

  #moveTo(index: number): K | undefined {
    const { keys, revision } = this.#source;
    const key = index < 0 ? undefined : keys.at(index);
    this.#place = key ?? (index < 0 ? "before" : "past");
    this.#index = Math.min(index, keys.size);
    this.#revision = revision;
    return key;
  }
}
