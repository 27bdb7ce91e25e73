import type { Range } from "../contract/records.js";
import { contains } from "./ranges.js";
import { ancestorAt, sortKey } from "./sort-key.js";

/** The keys that a prefix and list options select. */
export interface Selection {
  readonly ranges: readonly Range[];
  /** Keys with more parts are left out. */
  readonly mostParts: number | undefined;
  readonly reverse: boolean;
  /** Infinity for none. */
  readonly limit: number;
}

/** Whether a key is shallow enough for `selection`. */
export function isWithinDepth({ mostParts }: Selection, name: string): boolean {
  return mostParts === undefined || ancestorAt(sortKey(name), mostParts) === undefined;
}

/** Whether `selection`, its limit aside, takes in a key. */
export function selects(selection: Selection, name: string): boolean {
  return contains(selection.ranges, sortKey(name)) && isWithinDepth(selection, name);
}
