// For results too large for `deepEqual` to print.
import assert from "node:assert/strict";
import { type Entry, quote, type Range } from "@keygrove/core/adapter";

/** Asserts that two long lists are the same, and names the first place where they are not. */
export function assertSameList(
  subject: string,
  actual: readonly unknown[],
  expected: readonly unknown[],
): void {
  const at = expected.findIndex((item, index) => item !== actual[index]);
  const [got, wanted] = [actual[at], expected[at]].map((item) => quote(String(item)));
  assert.ok(at === -1, `${subject}: item ${at} of ${expected.length} is ${got}, not ${wanted}.`);
  assert.ok(
    actual.length === expected.length,
    `${subject}: ${actual.length} items, not ${expected.length}.`,
  );
}

/** Whether two are the same text, or the same bytes. */
export function isSameData(a: Entry["data"], b: Entry["data"]): boolean {
  if (typeof a === "string" || typeof b === "string") return a === b;
  if (a.length !== b.length) return false;
  for (let at = 0; at < a.length; at++) if (a[at] !== b[at]) return false;
  return true;
}

/** Asserts that an entry holds exactly this data. */
export function assertData(subject: string, entry: Entry | undefined, data: Entry["data"]): void {
  assert.ok(entry, `${subject}: the key is missing.`);
  const found = entry.data;
  assert.ok(
    isSameData(found, data),
    `${subject}: a length of ${data.length} came back changed, as ${found.length}.`,
  );
}

/** Asserts that two lists of entries are the same in every field. */
export function assertSameEntries(
  subject: string,
  actual: readonly (Entry | undefined)[],
  expected: readonly (Entry | undefined)[],
): void {
  const fieldOf = (entries: typeof actual, field: keyof Entry): unknown[] =>
    entries.map((entry) => entry?.[field]);
  for (const field of ["name", "version", "kind", "meta", "expiresAt"] as const)
    assertSameList(`${subject}, by ${field}`, fieldOf(actual, field), fieldOf(expected, field));
  for (const [at, entry] of expected.entries())
    if (entry) assertData(subject, actual[at], entry.data);
}

/** Asserts that keys which are always written together were seen together. */
export function assertOneCommit(subject: string, versions: readonly (string | undefined)[]): void {
  const distinct = [...new Set(versions)].map((version) => version ?? "absent");
  assert.ok(distinct.length <= 1, `${subject} saw part of a commit: ${distinct.join(" and ")}.`);
}

/** Why a count of these ranges may not stop at `next`, which becomes the start of a range. */
export function faultOfStop(next: string, ranges: readonly Range[]): string | undefined {
  if (!(next > (ranges[0] as Range).start)) return "A count stopped where it had begun.";
  if (next.isWellFormed() && !next.includes("\0")) return undefined;
  return `A count stopped at ${quote(next)}, which is not well-formed text without NUL.`;
}
