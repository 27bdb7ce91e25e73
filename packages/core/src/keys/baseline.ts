import type { Entry } from "../contract/records.js";
import type { Selection } from "../names/selection.js";

/** What a KeySet last saw of one store. Never changed, only replaced. */
export interface Baseline {
  /** What was loaded. */
  readonly selection: Selection;
  /** By the names in the set. */
  readonly entries: ReadonlyMap<string, Entry>;
  /** Greater for a later baseline or sync. */
  readonly sequence: number;
}

/**
 * The entry that a refresh or a save last made one Key equal to. Sets share their keys, so this can
 * happen through another set, whose change to the key must not count as an edit in this one.
 */
export interface Sync {
  readonly name: string;
  readonly entry: Entry;
  readonly sequence: number;
}

/** Each set's baselines, by the identity of the store or scope. */
export const baselines: WeakMap<object, ReadonlyMap<string, Baseline>> = new WeakMap();

/** Each key's syncs, likewise. */
export const syncs: WeakMap<object, ReadonlyMap<string, Sync>> = new WeakMap();
