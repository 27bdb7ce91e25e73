// What a KeySet has seen of a store: `save` writes what differs from it, and checks its versions.
import { NameMap } from "../collections/name-map.js";
import type { Entry, Range } from "../contract/records.js";
import { clip, EVERYTHING } from "../names/ranges.js";
import { type Selection, selects } from "../names/selection.js";

/** A store or scope, as a set knows it. */
export interface Origin {
  /** It is the same store for any handle that has one of these. */
  readonly identities: readonly string[];
  /** Turns ranges of a set's names into ranges of the store's. */
  toStored(ranges: readonly Range[]): readonly Range[];
}

/** One key as it was read or saved. Sets that are made from each other share the object. */
export interface Sync {
  readonly origin: Origin;
  /** As the set has it. */
  readonly name: string;
  readonly entry: Entry;
  /** Greater for a later read or save. */
  readonly sequence: number;
  /** It was written by a save, and not read. */
  readonly isSaved?: boolean;
  /** A save has deleted it, so no other set needs to. */
  isDeleted?: true;
}

/** What was loaded. Whatever it did not bring was absent at `sequence`. */
export interface Subtree {
  readonly selection: Selection;
  readonly sequence: number;
}

interface Named {
  readonly name: string;
}

interface Keys {
  get(name: string): Named | undefined;
}

/** Each set's baselines, one for each origin. */
export const baselines: WeakMap<object, readonly Baseline[]> = new WeakMap();

/**
 * What each Key was last made equal to, for each origin. Sets share their keys, so that can happen
 * through another set, whose change to the key must not count as an edit in this one.
 */
export const syncs: WeakMap<object, readonly Sync[]> = new WeakMap();

/** What one set has seen of one store. */
export class Baseline {
  origin: Origin;
  /** False if the set only took in loaded keys. Its other keys are then written as they are. */
  isLoaded: boolean = false;
  /** The set that this one was cut from deletes these keys, and a save of this one puts them back. */
  isCut: boolean = false;
  /** By the text of their selection. */
  readonly #subtrees = new Map<string, Subtree>();
  readonly #syncs = new NameMap<Sync>();

  constructor(origin: Origin) {
    this.origin = origin;
  }

  get selections(): Selection[] {
    return [...this.#subtrees.values()].map(({ selection }) => selection);
  }

  /** Also those of keys that were removed from the set. */
  syncsIn(ranges: readonly Range[] = [EVERYTHING]): Sync[] {
    return ranges.flatMap((range) => [...this.#syncs.values(range)]);
  }

  /** The latest that is known of a name, to this set or to the `key` that it has there. */
  latest(name: string, key?: object): Sync | undefined {
    const ofKey = key && this.syncOf(key);
    return ofKey?.name === name && this.#isNews(ofKey) ? ofKey : this.#syncs.get(name);
  }

  /** What a key itself was last made equal to in this store. */
  syncOf(key: object): Sync | undefined {
    return ofOrigin(syncs.get(key), this.origin);
  }

  /** Whether a load would have brought the key of this stored name, had it existed. */
  covers(storedName: string, after: number = 0): boolean {
    for (const { selection, sequence } of this.#subtrees.values()) {
      const isComplete = selection.limit === Number.POSITIVE_INFINITY;
      if (sequence > after && isComplete && selects(selection, storedName)) return true;
    }
    return false;
  }

  addSubtree(subtree: Subtree): void {
    const text = JSON.stringify(subtree.selection);
    if (subtree.sequence > (this.#subtrees.get(text)?.sequence ?? 0))
      this.#subtrees.set(text, subtree);
  }

  /** Undefined says that the key is absent. */
  record(name: string, sync: Sync | undefined): void {
    if (sync) this.#syncs.set(name, sync);
    else this.#syncs.delete(name);
  }

  /** Takes in what a key knows, so that it is still known once the key is replaced or removed. */
  learnFrom(key: Named): void {
    this.record(key.name, this.latest(key.name, key));
  }

  /**
   * Takes in what an appended key was loaded as, even if this set has read a later version: else the
   * key would undo another writer's change. Only the set's own save is undone in that way.
   */
  adopt(name: string, sync: Sync | undefined): void {
    const known = this.#syncs.get(name);
    if (sync?.name !== name) return;
    if (sync.isDeleted) this.record(name, known?.isDeleted ? undefined : known);
    else if (!known?.isSaved || known.sequence < sync.sequence) this.record(name, sync);
  }

  /** Takes in the baseline of an appended set, with its removals of keys that `joined` lacks too. */
  join(other: Baseline, appended: Keys, joined: Keys): void {
    for (const sync of other.syncsIn()) {
      const [{ name }, key] = [sync, appended.get(sync.name)];
      if (key) this.adopt(name, other.latest(name, key));
      else if (!joined.get(name) && !this.#syncs.get(name) && this.#isNews(sync))
        this.record(name, sync);
    }
    for (const subtree of other.#subtrees.values()) this.addSubtree(subtree);
  }

  /** The baseline of the keys in `ranges`, as if only those had been loaded. */
  within(ranges: readonly Range[]): Baseline {
    const part = this.#with(this.syncsIn(ranges));
    const bounds = this.origin.toStored(ranges);
    for (const { selection, sequence } of this.#subtrees.values()) {
      const clipped = bounds.flatMap((bound) => clip(selection.ranges, bound));
      // A limit counts from the start of the whole selection.
      const isValid = selection.limit === Number.POSITIVE_INFINITY || ranges[0] === EVERYTHING;
      if (isValid) part.addSubtree({ selection: { ...selection, ranges: clipped }, sequence });
    }
    return part;
  }

  /** The baseline of these keys alone. */
  of(keys: readonly Named[]): Baseline {
    return this.#with(keys.flatMap(({ name }) => this.#syncs.get(name) ?? []));
  }

  #with(kept: readonly Sync[]): Baseline {
    const { isLoaded, isCut } = this;
    const part = Object.assign(new Baseline(this.origin), { isLoaded, isCut });
    for (const sync of kept) part.record(sync.name, sync);
    return part;
  }

  #isNews(sync: Sync): boolean {
    const known = this.#syncs.get(sync.name);
    if (known) return sync.sequence > known.sequence;
    return !sync.isDeleted && !this.covers(sync.entry.name, sync.sequence);
  }
}

/** The one of `records` that is about `origin`. */
export function ofOrigin<T extends { readonly origin: Origin }>(
  records: readonly T[] | undefined,
  origin: Origin,
): T | undefined {
  return records?.find(
    (record) =>
      record.origin === origin ||
      record.origin.identities.some((identity) => origin.identities.includes(identity)),
  );
}

/** The baseline that `set` has for `origin`, which is begun if there is none. */
export function baselineFor(set: object, origin: Origin): Baseline {
  const known = baselines.get(set) ?? [];
  const baseline = ofOrigin(known, origin) ?? new Baseline(origin);
  if (!known.includes(baseline)) baselines.set(set, [...known, baseline]);
  return baseline;
}

/** Gives `part`, which was made from `whole`, its share of each baseline. */
export function inherit<T extends object>(
  part: T,
  whole: object,
  shareOf: (baseline: Baseline) => Baseline,
): T {
  const known = baselines.get(whole);
  if (known) baselines.set(part, known.map(shareOf));
  return part;
}
