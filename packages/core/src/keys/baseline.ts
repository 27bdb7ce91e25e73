import type { Entry } from "../contract/records.js";
import type { Selection } from "../store/pages.js";

/** What a KeySet last saw of one store. Never changed, only replaced. */
export interface Baseline {
  /** What was loaded. */
  readonly selection: Selection;
  /** By the names in the set. */
  readonly entries: ReadonlyMap<string, Entry>;
}

/** Each set's baselines, by the identity of the store or scope. */
export const baselines: WeakMap<object, Map<string, Baseline>> = new WeakMap();
