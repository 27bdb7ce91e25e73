import type { Commit } from "../contract/records.js";
import { KeygroveError, quote } from "../errors.js";
import { partitionAround } from "./ranges.js";
import { sortKey } from "./sort-key.js";

/** Text that is equal for exactly the names of one partition. */
export function partitionOf(name: string): string {
  return partitionAround(sortKey(name)).start;
}

/** Every name that a commit checks or writes. */
export function namesIn({ checks, mutations }: Commit): string[] {
  const names = mutations.map(({ name }) => name);
  for (const { name } of checks) names.push(name);
  return names;
}

/** The error for a commit over `names`, if they lie in more than one partition. */
export function crossPartitionError(names: readonly string[]): KeygroveError | undefined {
  const [first] = names;
  if (first === undefined || names.length === 1) return undefined;
  const partition = partitionOf(first);
  const stray = names.find((name) => partitionOf(name) !== partition);
  if (stray === undefined) return undefined;
  return new KeygroveError(
    "CROSS_PARTITION",
    `${quote(first)} and ${quote(stray)} are in different partitions, so one commit cannot hold ` +
      `both. Give them one major path, as in "cart/7/-/items" and "cart/7/-/total".`,
    { keys: [first, stray] },
  );
}
