import type { Range } from "../contract/records.js";
import { LIMITS } from "../limits.js";
import { MINOR, PART, PAST_ALL, PAST_SUBTREE, PAST_TEXT } from "./sort-key.js";

/** Every key. */
export const EVERYTHING: Range = { start: "", end: PAST_ALL };

/** The key with this sort key and all below it. */
export function subtree(key: string): Range {
  return key === "" ? EVERYTHING : { start: key, end: key + PAST_SUBTREE };
}

/** The smallest subtree that holds all of `range`. */
export function subtreeAround({ start, end }: Range): Range {
  for (let length = start.length; length > 0; length--) {
    const endsPart = length === start.length || (start[length] as string) <= PART;
    const key = start.slice(0, length);
    if (endsPart && end <= key + PAST_SUBTREE) return subtree(key);
  }
  return EVERYTHING;
}

/** What `ranges` have in common with `bounds`. */
export function clip(ranges: readonly Range[], bounds: Partial<Range>): Range[] {
  const { start = "", end = PAST_ALL } = bounds;
  return ranges
    .map((range) => ({
      start: later(range.start, start),
      end: earlier(range.end, end),
    }))
    .filter((range) => range.start < range.end);
}

/** The same keys, between bounds that are little longer than a sort key can be. */
export function shorten(ranges: readonly Range[]): Range[] {
  return ranges
    .map(({ start, end }) => ({ start: shortenBound(start), end: shortenBound(end) }))
    .filter(({ start, end }) => start < end);
}

/** What is left of `ranges` once a scan has passed the sort key `key`. */
export function beyond(ranges: readonly Range[], key: string, reverse: boolean): Range[] {
  return clip(ranges, reverse ? { end: key } : { start: key + MINOR });
}

/** Whether the sort key `key` lies in one of `ranges`. */
export function contains(ranges: readonly Range[], key: string): boolean {
  return ranges.some(({ start, end }) => start <= key && key < end);
}

/** The partition around a sort key or bound. Its `start` identifies it. */
export function partitionAround(key: string): Range {
  if (key >= PAST_TEXT) return { start: PAST_TEXT, end: PAST_ALL };
  const divider = key.indexOf(MINOR);
  const major = divider === -1 ? key : key.slice(0, divider);
  return { start: major, end: major + PART };
}

/** The one partition that holds all of `ranges`, if there is one. */
export function partitionOfRanges(ranges: readonly Range[]): string | undefined {
  const { start, end } = partitionAround(ranges[0]?.start ?? "");
  return ranges.every((range) => range.end <= end) ? start : undefined;
}

/** One character past the longest sort key settles every comparison. A surrogate pair stays whole. */
function shortenBound(bound: string): string {
  const last = bound.codePointAt(LIMITS.keyBytes);
  return last === undefined ? bound : bound.slice(0, LIMITS.keyBytes) + String.fromCodePoint(last);
}

function earlier(a: string, b: string): string {
  if (a < b) return a;
  return b;
}

function later(a: string, b: string): string {
  if (a > b) return a;
  return b;
}
