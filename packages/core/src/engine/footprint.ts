import type { Range } from "../contract/records.js";
import { quoteSome } from "../errors.js";

/** The keys that a call touches. Two calls conflict if these overlap and either writes. */
export interface Footprint {
  readonly names: readonly string[];
  readonly ranges: readonly Range[];
  readonly writes: boolean;
}

/** The empty list. */
export const NONE: readonly never[] = [];

/** The keys of `footprint`, for a message. */
export function describeKeys({ names }: Pick<Footprint, "names">): string {
  return names.length > 0 ? quoteSome([...new Set(names)]) : "a range of keys";
}
