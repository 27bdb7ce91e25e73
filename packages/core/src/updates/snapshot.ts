import type { Check, Content, Entry } from "../contract/records.js";

/** What a key holds, and the check that it still does. */
export interface Snapshot {
  readonly content: Content | undefined;
  readonly check: Check;
}

/** The condition that a key is still as `entry` shows it. */
export function unchanged(name: string, entry: Entry | undefined): Check {
  return { name, condition: entry ? { version: entry.version } : "absent" };
}

/** `entry` as the starting point of a revision. */
export function snapshotOf(name: string, entry: Entry | undefined): Snapshot {
  const check = unchanged(name, entry);
  if (!entry) return { content: undefined, check };
  const { kind, data, meta, expiresAt } = entry;
  return { content: { kind, data, meta, ttl: undefined, expiresAt }, check };
}
