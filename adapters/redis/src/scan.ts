import {
  type Deadline,
  type Entry,
  KeygroveError,
  mergePages,
  nameOf,
  type Page,
  type Range,
  type Scan,
  sortKey,
} from "@keygrove/core/adapter";
import type { CommandRunner } from "./command-runner.js";
import type { Shard } from "./layout.js";
import { decodeRecord } from "./record.js";
import { SCAN } from "./scripts/reads.js";

/** The bounds of `ranges` as ZRANGEBYLEX takes them. */
export function lexBounds(ranges: readonly Range[]): string[] {
  return ranges.flatMap(({ start, end }) => [`[${start}`, `(${end}`]);
}

/**
 * One page from `shards`. Each is first asked for a little more than an even share. One that cuts
 * the page short is asked again from the start, so that its entries still come from one snapshot.
 */
export async function scanShards(
  runner: CommandRunner,
  shards: readonly Shard[],
  scan: Scan,
  deadline: Deadline,
): Promise<Page> {
  const share = (whole: number, spare: number): number =>
    Math.min(whole, Math.ceil((2 * whole) / shards.length) + spare);
  const firstScan = { ...scan, limit: share(scan.limit, 4), maxBytes: share(scan.maxBytes, 0) };
  const pages = await Promise.all(
    shards.map((shard) => scanShard(runner, shard, firstScan, deadline)),
  );
  if (shards.length === 1) return pages[0] as Page;

  // The page as if no shard had more. Further entries can only move its last key earlier.
  const bestCase = mergePages(
    pages.map(({ entries }) => ({ entries, more: false })),
    scan,
  );
  const lastPossibleKey = bestCase.more ? lastKey(bestCase) : undefined;
  const stopsShort = (page: Page): boolean =>
    page.more &&
    (lastPossibleKey === undefined ||
      (scan.reverse ? lastKey(page) > lastPossibleKey : lastKey(page) < lastPossibleKey));
  const completed = pages.map((page, at) =>
    stopsShort(page) ? scanShard(runner, shards[at] as Shard, scan, deadline) : page,
  );
  return mergePages(await Promise.all(completed), scan);
}

async function scanShard(
  runner: CommandRunner,
  shard: Shard,
  scan: Scan,
  deadline: Deadline,
): Promise<Page> {
  const { ranges, reverse, limit, maxBytes, values } = scan;
  const bounds = reverse ? lexBounds(ranges).reverse() : lexBounds(ranges);
  const args = [
    reverse ? "reverse" : "forward",
    limit,
    maxBytes,
    values ? "values" : "names",
    ...bounds,
  ];
  const reply = await runner.run<[number, ...Buffer[]]>(SCAN, shard.keys, args, deadline);
  const entries: Entry[] = [];
  for (let at = 1; at < reply.length; at += 2) {
    const entry = decodeRecord(nameOf(String(reply[at])), reply[at + 1] as Buffer, true);
    if (entry instanceof KeygroveError) throw entry;
    entries.push(entry);
  }
  return { entries, more: reply[0] === 1 };
}

function lastKey({ entries }: Page): string {
  return sortKey(entries.at(-1)?.name ?? "");
}
