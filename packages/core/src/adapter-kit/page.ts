import type { Entry, Page, Range, Scan } from "../contract/records.js";

/** Fills a page from `entriesIn`, which gives a range's live entries in the direction of travel. */
export function fillPage(
  scan: Scan,
  entriesIn: (range: Range, wanted: number) => Iterable<Entry>,
): Page {
  const entries: Entry[] = [];
  let bytes = 0;
  for (const range of scan.reverse ? scan.ranges.toReversed() : scan.ranges) {
    for (const entry of entriesIn(range, scan.limit - entries.length)) {
      if (scan.values) bytes += entry.data.length;
      if (entries.push(entry) >= scan.limit || bytes > scan.maxBytes)
        return { entries, more: true };
    }
  }
  return { entries, more: false };
}
