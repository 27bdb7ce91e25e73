import { invalidArgument } from "../arguments.js";
import type { Check, Entry } from "../contract/records.js";
import { NONE } from "../engine/footprint.js";
import { reading, scanning, writing } from "../engine/job.js";
import { isWithinDepth, type Selection, selects } from "../engine/pages.js";
import { unchanged } from "../engine/updates.js";
import { KeygroveError, quoteSome } from "../errors.js";
import { type Baseline, baselines } from "../keys/baseline.js";
import { holdsSame, type Key, keyFromEntry, markStored } from "../keys/key.js";
import { KeySet } from "../keys/key-set.js";
import { LIMITS, overLimit } from "../limits.js";
import { contains } from "../names/ranges.js";
import { sortKey } from "../names/sort-key.js";
import { encodeMeta } from "../values/meta.js";
import { mapAll } from "./awaitable.js";
import { assemble, sizeOf, stage, type Writes } from "./commits.js";
import type { View } from "./view.js";

/** `Store.load`. */
export function load<V>(view: View<V>, selection: Selection): Promise<KeySet<V>> {
  const footprint = { names: NONE, ranges: selection.ranges, writes: false };
  return view.engine.turns.hold(footprint, async (due) => {
    const entries = await byCallersName(view, await snapshot(view, selection, due));
    const keys = new KeySet([...entries].map(([name, entry]) => keyFromEntry<V>(entry, name)));
    remember(keys, await originsOf(view), { selection, entries });
    return keys;
  });
}

/** `Store.save`. */
export function save<V>(
  view: View<V>,
  keys: KeySet<V>,
): Promise<{ written: number; deleted: number }> {
  return withBaseline(view, keys, async (baseline, origins, due) => {
    const { edited, removed } = editsSince(baseline, keys);
    const checks: Check[] = [];
    const writes: Writes = new Map();
    for (const key of edited) {
      const name = view.names.full(key.name);
      const loaded = baseline?.entries.get(key.name);
      if (loaded || baseline?.selection) checks.push(unchanged(name, loaded));
      const expiry = key.expiresAt?.getTime() ?? loaded?.expiresAt;
      const expiresAt = expiry === undefined ? undefined : Math.max(1, expiry);
      const meta = encodeMeta(key.meta, key.name);
      stage(writes, name, view.content(name, key.value, { meta, ttl: undefined, expiresAt }));
    }
    for (const entry of removed) {
      checks.push(unchanged(entry.name, entry));
      stage(writes, entry.name, undefined);
    }
    if (writes.size === 0) return { written: 0, deleted: 0 };

    const commit = await view.withOwnNames(async () => assemble(view.engine, checks, writes));
    const outcome = await view.withOwnNames(() =>
      view.engine.pipeline.submit(writing(commit), due),
    );
    if (!outcome.ok) throw overtaken(outcome.conflicts.map((name) => view.names.relative(name)));
    const entries = new Map(baseline?.entries);
    for (const { name, content } of commit.mutations) {
      const entry = content && { ...content, name, version: commit.version };
      const own = view.names.relative(name);
      if (entry) entries.set(own, entry);
      else entries.delete(own);
    }
    for (const key of edited) markStored(key, entries.get(key.name));
    remember(keys, origins, { selection: baseline?.selection, entries });
    return { written: edited.length, deleted: removed.length };
  });
}

/** `Store.refresh`. */
export function refresh<V>(view: View<V>, keys: KeySet<V>): Promise<boolean> {
  return withBaseline(view, keys, async (baseline, origins, due) => {
    if (!baseline) {
      const message =
        "This KeySet was not loaded from this store, so it has nothing to refresh. Call load.";
      throw new KeygroveError("INVALID_ARGUMENT", message);
    }
    const entries = await byCallersName(view, await reread(view, keys, baseline, due));
    const changed = [...new Set([...baseline.entries.keys(), ...entries.keys()])]
      .filter((name) => baseline.entries.get(name)?.version !== entries.get(name)?.version)
      // Decoded first, so that a damaged entry leaves the whole set as it was.
      .map((name) => {
        const entry = entries.get(name);
        return { name, entry, theirs: entry && keyFromEntry<V>(entry, name) };
      });
    for (const { name, entry, theirs } of changed) {
      const [ours, loaded] = [keys.get(name), baseline.entries.get(name)];
      const isEdited = ours && loaded ? !holdsSame(ours, loaded) : ours !== loaded;
      if (!isEdited) adopt(keys, name, theirs);
      const kept = keys.get(name);
      if (kept) markStored(kept, entry);
    }
    remember(keys, origins, { selection: baseline.selection, entries });
    return changed.length > 0;
  });
}

/** Runs `body` in call order. Which keys it will touch is known only once it has its turn. */
function withBaseline<V, R>(
  view: View<V>,
  keys: KeySet<V>,
  body: (baseline: Baseline | undefined, origins: string[], due: number) => Promise<R>,
): Promise<R> {
  if (!(keys instanceof KeySet)) throw invalidArgument("The keys", "a KeySet", keys);
  const names = keys.toArray().map(({ name }) => view.names.full(name));
  const ranges = [...new Set(baselines.get(keys)?.values())].flatMap(
    ({ selection }) => selection?.ranges ?? [],
  );
  return view.engine.turns.hold({ names, ranges, writes: true }, async (due) => {
    const origins = await originsOf(view);
    const known = baselines.get(keys);
    return body(origins.map((origin) => known?.get(origin)).find(Boolean), origins, due);
  });
}

/** What another handle on these keys is known by. A server's identity changes when it restarts. */
async function originsOf(view: View<unknown>): Promise<string[]> {
  const { location, capabilities } = view.engine.adapter;
  const address = JSON.stringify([location, view.names.prefix]);
  return [await view.identity(), ...(capabilities.durable ? [address] : [])];
}

function remember(keys: KeySet, origins: readonly string[], baseline: Baseline): void {
  const known = new Map(baselines.get(keys));
  for (const origin of origins) known.set(origin, baseline);
  baselines.set(keys, known);
}

function editsSince<V>(
  baseline: Baseline | undefined,
  keys: KeySet<V>,
): { edited: Key<V>[]; removed: Entry[] } {
  const ranges = baseline?.selection?.ranges ?? NONE;
  return {
    edited: keys.toArray().filter((key) => {
      const loaded = baseline?.entries.get(key.name);
      return !loaded || !holdsSame(key, loaded);
    }),
    removed: [...(baseline?.entries ?? [])]
      .filter(([name, entry]) => !keys.has(name) && contains(ranges, sortKey(entry.name)))
      .map(([, entry]) => entry),
  };
}

/** Takes over another writer's state of a key, into the Key that the caller may be holding. */
function adopt<V>(keys: KeySet<V>, name: string, theirs: Key<V> | undefined): void {
  const ours = keys.get(name);
  if (!theirs) keys.delete(name);
  else if (!ours || ours.isLocked("value") || ours.isLocked("meta")) keys.append(theirs);
  else ours.copyFrom(theirs, ["value", "meta"]);
}

/** All of `selection` from one scan. */
async function snapshot(view: View<unknown>, selection: Selection, due: number): Promise<Entry[]> {
  const { ranges, reverse, mostParts } = selection;
  if (ranges.length === 0 || selection.limit === 0) return [];
  const most = LIMITS.commitKeys + 1;
  const limit = mostParts === undefined ? Math.min(selection.limit, most) : most;
  const scan = { ranges, reverse, limit, maxBytes: LIMITS.commitBytes, values: true };
  const { entries } = await view.engine.pipeline.submit(scanning(scan), due);
  const advice = "Load a smaller subtree, or use list.";
  if (entries.length === most) throw overLimit("The load", LIMITS.commitKeys, "keys", advice);
  if (entries.reduce((sum, entry) => sum + sizeOf(entry.name, entry), 0) > LIMITS.commitBytes) {
    throw overLimit("The load", LIMITS.commitBytes, "bytes", advice);
  }
  return entries.filter(({ name }) => isWithinDepth(selection, name)).slice(0, selection.limit);
}

/** What was loaded, and by name the keys of the set that this would not bring. */
async function reread<V>(
  view: View<V>,
  keys: KeySet<V>,
  baseline: Baseline,
  due: number,
): Promise<Entry[]> {
  const { selection } = baseline;
  const entries = selection ? await snapshot(view, selection, due) : [];
  const seen = new Set(entries.map(({ name }) => name));
  const isKnownAbsent = (name: string): boolean =>
    selection !== undefined && entries.length < selection.limit && selects(selection, name);
  const others = [
    ...new Set([...baseline.entries.keys(), ...keys.toArray().map(({ name }) => name)]),
  ]
    .map((name) => view.names.full(name))
    .filter((name) => !seen.has(name) && !isKnownAbsent(name));
  if (others.length === 0) return entries;
  const found = await view.engine.pipeline.submit(reading(others), due);
  return entries.concat(found.filter((entry) => entry !== undefined));
}

async function byCallersName(view: View<unknown>, entries: Entry[]): Promise<Map<string, Entry>> {
  const checked = await mapAll(entries, (entry) => view.checked(entry));
  return new Map(checked.map((entry) => [view.names.relative(entry.name), entry]));
}

function overtaken(keys: string[]): KeygroveError {
  return new KeygroveError(
    "CONFLICT",
    `Another writer changed ${quoteSome(keys)} since the load, so nothing was saved. Call refresh, then save.`,
    { keys },
  );
}
