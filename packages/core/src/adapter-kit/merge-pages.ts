import type { Entry, Page, Scan } from "../contract/records.js";
import { sortKey } from "../names/sort-key.js";

/**
 * One page from the pages that several nodes gave for `scan`. It ends where the first node that
 * has more stopped, since that node's next entry could come before any later one.
 */
export function mergePages(pages: readonly Page[], { reverse, limit, maxBytes }: Scan): Page {
  if (pages.length === 1) return pages[0] as Page;
  const merged = pages
    .flatMap(({ entries, more }) =>
      entries.map((entry, at) => ({
        entry,
        key: sortKey(entry.name),
        isEdge: more && at === entries.length - 1,
      })),
    )
    .sort((a, b) => (a.key < b.key === reverse ? 1 : -1));
  const entries: Entry[] = [];
  let bytes = 0;
  for (const { entry, isEdge } of merged) {
    bytes += entry.data.length;
    if (entries.push(entry) >= limit || isEdge || bytes > maxBytes) return { entries, more: true };
  }
  return { entries, more: false };
}
