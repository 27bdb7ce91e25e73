import type { Commit, Entry } from "../contract/records.js";
import type { Ticket } from "../engine/ticket.js";
import { reading } from "../engine/work.js";
import { KeygroveError, quoteSome } from "../errors.js";
import { type Baseline, baselines, type Origin, type Sync } from "../keys/baseline.js";
import { holdsSame, type Key, keyFromEntry, markStored } from "../keys/key.js";
import type { KeySet } from "../keys/key-set.js";
import { cascadingRanges } from "../keys/subtrees.js";
import { LIMITS } from "../limits.js";
import type { KeyPath } from "../names/key-path.js";
import { commitTooLarge, StagedCommit } from "../store/staged-commit.js";
import type { View } from "../store/view.js";
import { unchanged } from "../updates/snapshot.js";
import { encodeMeta } from "../values/meta.js";
import { byteLength } from "../values/utf8.js";
import { adopt, holdSet, isBusy, originOf, rememberSync, syncOf } from "./loaded-set.js";

/** The part of a set that is saved, as it was at one moment. */
interface Snapshot<V> {
  /** Copies of the keys. */
  readonly keys: readonly Key<V>[];
  /** For each baseline, what was removed from the set. */
  readonly removed: ReadonlyMap<Baseline | undefined, readonly Sync[]>;
}

/** A key to write, and the entry that it is meant to replace. */
interface Edit<V> {
  readonly key: Key<V>;
  readonly loaded: Entry | undefined;
}

/** `Store.save`. */
export function save<V>(
  view: View<V>,
  keys: KeySet<V>,
  prefix: KeyPath,
): Promise<{ written: number; deleted: number }> {
  // The set is saved as it is at the call, unless an earlier call may still change it.
  const atCall = isBusy(keys) ? undefined : snapshotOf(keys, prefix);
  const ranges =
    prefix.toString() === "" ? undefined : view.names.toStored(cascadingRanges(prefix));
  return holdSet(
    view,
    keys,
    async (baseline, ticket) => {
      const snapshot = atCall ?? snapshotOf(keys, prefix);
      const edits = await editsIn(view, snapshot.keys, baseline, ticket);
      const removed = (snapshot.removed.get(baseline) ?? []).filter(({ isDeleted }) => !isDeleted);
      if (edits.length + removed.length === 0) return { written: 0, deleted: 0 };

      const staged = plan(view, baseline, edits, removed);
      const { commit, outcome } = await view.withOwnNames(() => staged.applyUnder(ticket));
      if (!outcome.ok) throw conflictOver(outcome.conflicts, view, baseline);

      for (const sync of removed) {
        sync.isDeleted = true;
        baseline?.record(sync.name, undefined);
      }
      const written = syncsOf(commit, view, baseline?.origin ?? originOf(view));
      for (const { key } of edits) markSaved(keys, baseline, key, written.get(key.name) as Sync);
      return { written: edits.length, deleted: removed.length };
    },
    ranges,
  );
}

function snapshotOf<V>(set: KeySet<V>, prefix: KeyPath): Snapshot<V> {
  const known = baselines.get(set) ?? [];
  const keys = (prefix.toString() === "" ? set : set.below(prefix)).toArray();
  refuseOversized(keys, known);
  const removedFrom = (baseline: Baseline): Sync[] =>
    baseline.syncsIn(cascadingRanges(prefix)).filter(({ name }) => !set.has(name));
  return {
    keys: keys.map((key) => key.dup()),
    removed: new Map(known.map((baseline) => [baseline, removedFrom(baseline)])),
  };
}

/** Copies take memory, so the keys that are surely to be written are measured first, one at a time. */
function refuseOversized(keys: readonly Key[], known: readonly Baseline[]): void {
  let [added, bytes] = [0, 0];
  for (const key of keys) {
    const loaded = known.map((baseline) => baseline.latest(key.name, key)).find(Boolean)?.entry;
    const size = typeof key.value === "object" ? key.size : 0;
    if (!loaded) added++;
    if (!loaded || size !== byteLength(loaded.data)) bytes += size;
    if (added > LIMITS.commitKeys) throw commitTooLarge(LIMITS.commitKeys, "keys");
    if (bytes > LIMITS.commitBytes) throw commitTooLarge(LIMITS.commitBytes, "bytes");
  }
}

async function editsIn<V>(
  view: View<V>,
  keys: readonly Key<V>[],
  baseline: Baseline | undefined,
  ticket: Ticket,
): Promise<Edit<V>[]> {
  if (baseline) await recognise(view, keys, baseline, ticket);
  return keys.flatMap((key) => {
    const sync = baseline?.latest(key.name, key);
    const isSame =
      sync && holdsSame(key, sync.entry) && expiryToSave(key, sync.entry) === sync.entry.expiresAt;
    if (!sync?.isDeleted) return isSame ? [] : { key, loaded: sync?.entry };
    // Another set has deleted it. It stays deleted if this one merely still shares the key.
    const isLeftOver = isSame && baseline?.syncOf(key) === sync && !baseline.isCut;
    return isLeftOver ? [] : { key, loaded: undefined };
  });
}

/** A key from `getKey` or `list` does not know its store. If this one has its version, it is from here. */
async function recognise<V>(
  view: View<V>,
  keys: readonly Key<V>[],
  baseline: Baseline,
  ticket: Ticket,
): Promise<void> {
  const strangers = keys.filter((key) => key.version && !baseline.latest(key.name, key));
  if (strangers.length === 0) return;
  const names = strangers.map(({ name }) => view.names.full(name));
  const entries = await view.engine.step(ticket, reading(names));
  for (const [at, { name, version }] of strangers.entries()) {
    const entry = entries[at];
    if (entry && entry.version === version)
      baseline.record(name, syncOf(baseline.origin, name, entry));
  }
}

function expiryToSave(key: Key, loaded: Entry | undefined): number | undefined {
  return key.expiresAt ? Math.max(1, key.expiresAt.getTime()) : loaded?.expiresAt;
}

/** Where nothing was loaded there is nothing to check against, and keys are written as they are. */
function plan<V>(
  view: View<V>,
  baseline: Baseline | undefined,
  edits: readonly Edit<V>[],
  removed: readonly Sync[],
): StagedCommit {
  const staged = new StagedCommit(view);
  for (const { key, loaded } of edits) {
    const name = view.names.full(key.name);
    if (loaded || baseline?.isLoaded || baseline?.covers(name))
      staged.check(unchanged(name, loaded));
    const attributes = {
      meta: encodeMeta(key.meta, key.name),
      ttl: undefined,
      expiresAt: expiryToSave(key, loaded),
    };
    staged.set(name, key.value, attributes);
  }
  for (const { entry } of removed) {
    staged.check(unchanged(entry.name, entry));
    staged.delete(entry.name);
  }
  return staged;
}

/** What a commit stored, by the names in the set. */
function syncsOf(
  { mutations, version }: Commit,
  view: View<unknown>,
  origin: Origin,
): Map<string, Sync> {
  const written = new Map<string, Sync>();
  for (const { name, content } of mutations) {
    const relative = view.names.relative(name);
    if (content)
      written.set(relative, {
        ...syncOf(origin, relative, { ...content, name, version }),
        isSaved: true,
      });
  }
  return written;
}

function markSaved<V>(
  keys: KeySet<V>,
  baseline: Baseline | undefined,
  saved: Key<V>,
  sync: Sync,
): void {
  const { name, entry, origin } = sync;
  baseline?.record(name, sync);
  // A schema may have stored more than it was given, such as defaults.
  const isUntouched = keys.get(name)?.differences(saved).length === 0;
  if (isUntouched && !holdsSame(saved, entry)) adopt(keys, name, keyFromEntry<V>(entry, name));
  const key = keys.get(name);
  if (!key) return;
  markStored(key, entry);
  rememberSync(key, origin, sync);
}

function conflictOver(
  names: readonly string[],
  view: View<unknown>,
  baseline: Baseline | undefined,
): KeygroveError {
  const keys = names.map((name) => view.names.relative(name));
  const wasSeen = names.some(
    (name, at) => baseline?.covers(name) || baseline?.latest(keys[at] as string),
  );
  const cause = wasSeen
    ? `Another writer changed ${quoteSome(keys)} since the load`
    : `The store has ${quoteSome(keys)}, which this set did not load`;
  return new KeygroveError("CONFLICT", `${cause}, so nothing was saved. Call refresh, then save.`, {
    keys,
  });
}
