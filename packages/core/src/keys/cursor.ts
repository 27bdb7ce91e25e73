import type { NameMap } from "../collections/name-map.js";
import { MINOR, PAST_ALL, sortKey } from "../names/sort-key.js";
import type { Key } from "./key.js";

/** A place in a KeySet. It goes by name, so it stays right while the set changes. */
export interface Cursor<V = unknown> {
  /** Moves to the next key. Undefined once past the last. */
  next(): Key<V> | undefined;
  /** Moves to the key before. Undefined once before the first. */
  prev(): Key<V> | undefined;
  /** Moves before the first key. */
  rewind(): void;
  /** Undefined before the first key, past the last, and when the key here was removed. */
  readonly current: Key<V> | undefined;
  /** The index here: -1 before the first key, the set's size past the last. Assign it to jump. */
  position: number;
}

/** What a cursor needs of its set. */
export interface CursorSource<V> {
  readonly keys: NameMap<Key<V>>;
  /** Changes whenever a position may have. */
  readonly revision: number;
}

/** The cursor of a KeySet. */
export class KeyCursor<V> implements Cursor<V> {
  readonly #source: CursorSource<V>;
  #place: Key<V> | "before" | "past" = "before";
  /** Holds while the source is at `#revision`. */
  #index = -1;
  #revision = -1;

  constructor(source: CursorSource<V>) {
    this.#source = source;
  }

  next(): Key<V> | undefined {
    const place = this.#place;
    if (typeof place === "string" || this.#isFresh) return this.#moveTo(this.position + 1);
    return this.#moveTo(this.#source.keys.rank(sortKey(place.name) + MINOR));
  }

  prev(): Key<V> | undefined {
    return this.#moveTo(this.position - 1);
  }

  rewind(): void {
    this.#moveTo(-1);
  }

  get current(): Key<V> | undefined {
    return typeof this.#place === "string" ? undefined : this.#source.keys.get(this.#place.name);
  }

  get position(): number {
    const place = this.#place;
    if (place === "before") return -1;
    if (this.#isFresh) return this.#index;
    return this.#source.keys.rank(place === "past" ? PAST_ALL : sortKey(place.name));
  }

  set position(index: number) {
    this.#moveTo(index);
  }

  get #isFresh(): boolean {
    return this.#revision === this.#source.revision;
  }

  #moveTo(index: number): Key<V> | undefined {
    const { keys, revision } = this.#source;
    const key = index < 0 ? undefined : keys.at(index);
    this.#place = key ?? (index < 0 ? "before" : "past");
    this.#index = Math.min(index, keys.size);
    this.#revision = revision;
    return key;
  }
}
