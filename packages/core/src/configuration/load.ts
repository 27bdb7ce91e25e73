import { mapAll } from "../awaitable.js";
import type { Entry } from "../contract/records.js";
import { Callback } from "../engine/callback.js";
import { NONE } from "../engine/footprint.js";
import type { Ticket } from "../engine/ticket.js";
import { reading, scanning } from "../engine/work.js";
import { KeygroveError } from "../errors.js";
import { type Baseline, baselineFor, baselines, syncs } from "../keys/baseline.js";
import { holdsSame, type Key, keyFromEntry, markStored } from "../keys/key.js";
import { KeySet } from "../keys/key-set.js";
import { LIMITS, overLimit } from "../limits.js";
import { isWithinDepth, type Selection, selects } from "../names/selection.js";
import { sizeOf } from "../store/staged-commit.js";
import type { View } from "../store/view.js";
import { adopt, holdSet, nextSequence, originOf, rememberSync, syncOf } from "./loaded-set.js";

/** `Store.load`. */
export async function load<V>(view: View<V>, selection: Selection): Promise<KeySet<V>> {
  const footprint = { names: NONE, ranges: selection.ranges, writes: false };
  const { origin, sequence, stored } = await view.engine.hold(footprint, async (ticket) => {
    await view.engine.link.connect();
    const stored = await snapshot(view, selection, ticket);
    return { origin: originOf(view), sequence: nextSequence(), stored };
  });
  const keys = new KeySet<V>();
  const baseline = baselineFor(keys, origin);
  for (const [name, entry] of await byCallersName(view, stored)) {
    const key = keyFromEntry<V>(entry, name);
    syncs.set(key, [{ origin, name, entry, sequence }]);
    keys.append(key);
  }
  baseline.isLoaded = true;
  baseline.addSubtree({ selection, sequence });
  return keys;
}

/** `Store.load` with `into`. An edit stays, and so does its conflict with another writer. */
export function loadInto<V>(
  view: View<V>,
  selection: Selection,
  keys: KeySet<V>,
): Promise<KeySet<V>> {
  async function body(known: Baseline | undefined, ticket: Ticket): Promise<KeySet<V>> {
    if (!known && baselines.has(keys)) {
      const message =
        "This KeySet was loaded from another store or scope, so nothing can be loaded into it here.";
      throw new KeygroveError("INVALID_ARGUMENT", message);
    }
    const stored = await snapshot(view, selection, ticket);
    const entries = await view.runSchemas(new Callback(ticket), () => byCallersName(view, stored));
    for (const key of keys.toArray()) known?.learnFrom(key);
    const selected = (known?.syncsIn() ?? []).filter(({ entry }) =>
      isKnownAbsent(selection, stored, entry.name),
    );
    const changes = changesTo(
      keys,
      known,
      entries,
      selected.map(({ name }) => name),
    );
    const baseline = baselineFor(keys, originOf(view));
    for (const change of changes) {
      const { name, isEdited } = change;
      const wasSeen =
        baseline.latest(name, keys.get(name)) || baseline.covers(view.names.full(name));
      // A set that was never loaded has no edits: its keys give way, as defaults do.
      if (!isEdited || !wasSeen)
        takeIn(keys, baseline, { ...change, isEdited: isEdited && !!known });
      else baseline.learnFrom(keys.get(name) ?? { name });
    }
    baseline.isLoaded = true;
    baseline.addSubtree({ selection, sequence: nextSequence() });
    return keys;
  }
  return holdSet(view, keys, body, selection.ranges);
}

/** `Store.refresh`. */
export function refresh<V>(view: View<V>, keys: KeySet<V>): Promise<boolean> {
  return holdSet(view, keys, async (baseline, ticket) => {
    if (!baseline) {
      const message =
        "This KeySet was not loaded from this store, so it has nothing to refresh. Call load.";
      throw new KeygroveError("INVALID_ARGUMENT", message);
    }
    const { selections } = baseline;
    const known = [...baseline.syncsIn(), ...keys.toArray()].map(({ name }) => name);
    const stored = await reread(view, selections, known, ticket);
    const entries = await view.runSchemas(new Callback(ticket), () => byCallersName(view, stored));
    const hasChanged = [...known, ...entries.keys()].some(
      (name) => baseline.latest(name)?.entry.version !== entries.get(name)?.version,
    );
    const changes = changesTo(keys, baseline, entries, known);
    for (const key of keys.toArray()) baseline.learnFrom(key);
    for (const change of changes) takeIn(keys, baseline, change);
    for (const selection of selections)
      baseline.addSubtree({ selection, sequence: nextSequence() });
    return hasChanged;
  });
}

/** A key that the store has in another version than the set has seen. */
interface Change<V> {
  readonly name: string;
  /** Undefined, like `theirs`, if the store no longer has it. */
  readonly entry: Entry | undefined;
  readonly theirs: Key<V> | undefined;
  /** The set has changed it too. */
  readonly isEdited: boolean;
}

/** All are decoded here, so that a damaged entry leaves the whole set as it was. */
function changesTo<V>(
  keys: KeySet<V>,
  baseline: Baseline | undefined,
  entries: ReadonlyMap<string, Entry>,
  absentUnlessFound: readonly string[],
): Change<V>[] {
  return [...new Set([...absentUnlessFound, ...entries.keys()])].flatMap((name) => {
    const [ours, entry] = [keys.get(name), entries.get(name)];
    const sync = baseline?.latest(name, ours);
    if (sync?.entry.version === entry?.version) return [];
    const loaded = sync?.isDeleted && !ours ? undefined : sync?.entry;
    const isEdited = ours && loaded ? !holdsSame(ours, loaded) : ours !== loaded;
    return { name, entry, theirs: entry && keyFromEntry<V>(entry, name), isEdited };
  });
}

function takeIn<V>(keys: KeySet<V>, baseline: Baseline, change: Change<V>): void {
  const { name, entry, theirs, isEdited } = change;
  const sync = entry && syncOf(baseline.origin, name, entry);
  if (!isEdited) adopt(keys, name, theirs);
  baseline.record(name, sync);
  const kept = keys.get(name);
  if (!kept) return;
  markStored(kept, entry);
  rememberSync(kept, baseline.origin, isEdited ? undefined : sync);
}

/** All of `selection` from one scan. */
async function snapshot(
  view: View<unknown>,
  selection: Selection,
  ticket: Ticket,
): Promise<Entry[]> {
  const { ranges, reverse, mostParts } = selection;
  if (ranges.length === 0 || selection.limit === 0) return [];
  const most = LIMITS.commitKeys + 1;
  const limit = mostParts === undefined ? Math.min(selection.limit, most) : most;
  const scan = { ranges, reverse, limit, maxBytes: LIMITS.commitBytes, values: true };
  const { entries } = await view.engine.step(ticket, scanning(scan));
  const advice = "Load a smaller subtree, or use list.";
  if (entries.length === most) throw overLimit("The load", LIMITS.commitKeys, "keys", advice);
  if (entries.reduce((sum, entry) => sum + sizeOf(entry.name, entry), 0) > LIMITS.commitBytes) {
    throw overLimit("The load", LIMITS.commitBytes, "bytes", advice);
  }
  return entries.filter(({ name }) => isWithinDepth(selection, name)).slice(0, selection.limit);
}

/** What was loaded, and by name those of the `known` keys that this would not bring. */
async function reread(
  view: View<unknown>,
  selections: readonly Selection[],
  known: readonly string[],
  ticket: Ticket,
): Promise<Entry[]> {
  let stored: Entry[] = [];
  let others = [...new Set(known)].map((name) => view.names.full(name));
  for (const selection of selections) {
    const entries = await snapshot(view, selection, ticket);
    const seen = new Set(entries.map(({ name }) => name));
    others = others.filter((name) => !seen.has(name) && !isKnownAbsent(selection, entries, name));
    stored = stored.concat(entries);
  }
  if (others.length === 0) return stored;
  const found = await view.engine.step(ticket, reading(others));
  return stored.concat(found.filter((entry) => entry !== undefined));
}

/** Whether a key that is not among the `entries` of a selection is thereby absent. */
function isKnownAbsent(selection: Selection, entries: readonly Entry[], name: string): boolean {
  return entries.length < selection.limit && selects(selection, name);
}

async function byCallersName(view: View<unknown>, entries: Entry[]): Promise<Map<string, Entry>> {
  const checked = await mapAll(entries, (entry) => view.checked(entry));
  return new Map(checked.map((entry) => [view.names.relative(entry.name), entry]));
}
