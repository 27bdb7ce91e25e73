import type { Range } from "../contract/records.js";
import { quoteSome } from "../errors.js";
import { contains, EVERYTHING, intersect } from "../names/ranges.js";
import { sortKey } from "../names/sort-key.js";

/** The keys that a call touches. Two calls keep their order if these overlap and either writes. */
export interface Footprint {
  readonly names: readonly string[];
  readonly ranges: readonly Range[];
  readonly writes: boolean;
}

/** The empty list. */
export const NONE: readonly never[] = [];

/** The footprint that every other overlaps. */
export const ALL_KEYS: Footprint = { names: NONE, ranges: [EVERYTHING], writes: true };

/** Whether a key could lie in `ranges` and in `footprint`. */
export function reaches(ranges: readonly Range[], footprint: Footprint): boolean {
  if (ranges.length === 0) return false;
  return (
    intersect(ranges, footprint.ranges) ||
    footprint.names.some((name) => contains(ranges, sortKey(name)))
  );
}

/** The keys of `footprint`, for a message. */
export function describeKeys({ names }: Footprint): string {
  return names.length > 0 ? quoteSome([...new Set(names)]) : "a range of keys";
}

/** The union of footprints. It is indexed only once asked, so batches of reads never pay for it. */
export class Claims {
  readonly #footprints: Footprint[] = [];
  #indexed = 0;
  #names: Set<string> | undefined;
  readonly #ranges: Range[] = [];

  add(footprint: Footprint): void {
    this.#footprints.push(footprint);
  }

  overlaps(footprint: Footprint): boolean {
    if (this.#footprints.length === 0) return false;
    const names = this.#index();
    return (
      footprint.names.some((name) => names.has(name)) ||
      reaches(this.#ranges, footprint) ||
      (footprint.ranges.length > 0 &&
        this.#footprints.some((claimed) => reaches(footprint.ranges, claimed)))
    );
  }

  #index(): Set<string> {
    this.#names ??= new Set();
    for (; this.#indexed < this.#footprints.length; this.#indexed++) {
      const { names, ranges } = this.#footprints[this.#indexed] as Footprint;
      for (const name of names) this.#names.add(name);
      this.#ranges.push(...ranges);
    }
    return this.#names;
  }
}
