import type { Commit, Entry } from "../contract/records.js";
import { KeygroveError, quoteSome } from "../errors.js";
import { type Baseline, baselines } from "../keys/baseline.js";
import { holdsSame, type Key, keyFromEntry, markStored } from "../keys/key.js";
import type { KeySet } from "../keys/key-set.js";
import { LIMITS } from "../limits.js";
import { contains } from "../names/ranges.js";
import { sortKey } from "../names/sort-key.js";
import { commitTooLarge, StagedCommit } from "../store/staged-commit.js";
import type { View } from "../store/view.js";
import { unchanged } from "../updates/snapshot.js";
import { encodeMeta } from "../values/meta.js";
import { byteLength } from "../values/utf8.js";
import {
  adopt,
  entriesSeen,
  holdSet,
  isBusy,
  originsOf,
  remember,
  rememberSync,
} from "./loaded-set.js";

/** Copies of a set's keys, by name. */
type Copies<V> = ReadonlyMap<string, Key<V>>;

/** `Store.save`. */
export function save<V>(
  view: View<V>,
  keys: KeySet<V>,
): Promise<{ written: number; deleted: number }> {
  // The set is saved as it is at the call, unless an earlier refresh or save may still change it.
  const atCall = isBusy(keys) ? undefined : copiesOf(keys);
  return holdSet(view, keys, async (baseline, ticket) => {
    const copies = atCall ?? copiesOf(keys);
    const origins = originsOf(view);
    const seen = baseline && entriesSeen(origins, copies.values(), baseline);
    const edited = [...copies.values()].filter((key) => isEdited(key, seen?.get(key.name)));
    const removed = baseline ? removedFrom(baseline, copies) : [];
    if (edited.length + removed.length === 0) return { written: 0, deleted: 0 };

    const staged = plan(view, seen, edited, removed);
    const { commit, outcome } = await view.withOwnNames(() => staged.applyUnder(ticket));
    if (!outcome.ok) throw overtaken(outcome.conflicts.map((name) => view.names.relative(name)));

    const entries = baseline ? entriesSeen(origins, keys.toArray(), baseline) : new Map();
    applyTo(entries, view, commit);
    for (const saved of edited) markSaved(origins, keys, saved, entries.get(saved.name) as Entry);
    if (baseline) remember(origins, keys, { selection: baseline.selection, entries });
    return { written: edited.length, deleted: removed.length };
  });
}

function copiesOf<V>(keys: KeySet<V>): Copies<V> {
  refuseOversized(keys);
  return new Map(keys.toArray().map((key) => [key.name, key.dup()]));
}

/** Copies take memory, so the keys that are surely to be written are measured first, one at a time. */
function refuseOversized(keys: KeySet): void {
  const known = [...(baselines.get(keys)?.values() ?? [])];
  let [added, bytes] = [0, 0];
  for (const key of keys.toArray()) {
    const loaded = known.map(({ entries }) => entries.get(key.name)).find(Boolean);
    const size = typeof key.value === "object" ? key.size : 0;
    if (!loaded) added++;
    if (!loaded || size !== byteLength(loaded.data)) bytes += size;
    if (added > LIMITS.commitKeys) throw commitTooLarge(LIMITS.commitKeys, "keys");
    if (bytes > LIMITS.commitBytes) throw commitTooLarge(LIMITS.commitBytes, "bytes");
  }
}

function isEdited(key: Key, loaded: Entry | undefined): boolean {
  return !loaded || !holdsSame(key, loaded) || expiryToSave(key, loaded) !== loaded.expiresAt;
}

function expiryToSave(key: Key, loaded: Entry | undefined): number | undefined {
  return key.expiresAt ? Math.max(1, key.expiresAt.getTime()) : loaded?.expiresAt;
}

function removedFrom({ entries, selection }: Baseline, copies: Copies<unknown>): Entry[] {
  return [...entries]
    .filter(([name, entry]) => !copies.has(name) && contains(selection.ranges, sortKey(entry.name)))
    .map(([, entry]) => entry);
}

/** Without a baseline there is nothing to check against, and the keys are written as they are. */
function plan<V>(
  view: View<V>,
  seen: ReadonlyMap<string, Entry> | undefined,
  edited: readonly Key<V>[],
  removed: readonly Entry[],
): StagedCommit {
  const staged = new StagedCommit(view);
  for (const key of edited) {
    const name = view.names.full(key.name);
    const loaded = seen?.get(key.name);
    if (seen) staged.check(unchanged(name, loaded));
    const attributes = {
      meta: encodeMeta(key.meta, key.name),
      ttl: undefined,
      expiresAt: expiryToSave(key, loaded),
    };
    staged.set(name, key.value, attributes);
  }
  for (const entry of removed) {
    staged.check(unchanged(entry.name, entry));
    staged.delete(entry.name);
  }
  return staged;
}

function applyTo(
  entries: Map<string, Entry>,
  view: View<unknown>,
  { mutations, version }: Commit,
): void {
  for (const { name, content } of mutations) {
    if (content) entries.set(view.names.relative(name), { ...content, name, version });
    else entries.delete(view.names.relative(name));
  }
}

function markSaved<V>(
  origins: readonly string[],
  keys: KeySet<V>,
  saved: Key<V>,
  entry: Entry,
): void {
  const { name } = saved;
  // A schema may have stored more than it was given, such as defaults.
  const isUntouched = keys.get(name)?.differences(saved).length === 0;
  if (isUntouched && !holdsSame(saved, entry)) adopt(keys, name, keyFromEntry<V>(entry, name));
  const key = keys.get(name);
  if (!key) return;
  markStored(key, entry);
  rememberSync(origins, key, entry);
}

function overtaken(keys: string[]): KeygroveError {
  return new KeygroveError(
    "CONFLICT",
    `Another writer changed ${quoteSome(keys)} since the load, so nothing was saved. Call refresh, then save.`,
    { keys },
  );
}
