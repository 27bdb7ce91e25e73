import { mapAll } from "../awaitable.js";
import type { Entry } from "../contract/records.js";
import { Callback } from "../engine/callback.js";
import { NONE } from "../engine/footprint.js";
import type { Ticket } from "../engine/ticket.js";
import { reading, scanning } from "../engine/work.js";
import { KeygroveError } from "../errors.js";
import type { Baseline } from "../keys/baseline.js";
import { holdsSame, keyFromEntry, markStored } from "../keys/key.js";
import { KeySet } from "../keys/key-set.js";
import { LIMITS, overLimit } from "../limits.js";
import { isWithinDepth, type Selection, selects } from "../names/selection.js";
import { sizeOf } from "../store/staged-commit.js";
import type { View } from "../store/view.js";
import { adopt, entriesSeen, holdSet, originsOf, remember, rememberSync } from "./loaded-set.js";

/** `Store.load`. */
export async function load<V>(view: View<V>, selection: Selection): Promise<KeySet<V>> {
  const footprint = { names: NONE, ranges: selection.ranges, writes: false };
  const stored = await view.engine.hold(footprint, async (ticket) => {
    await view.engine.link.connect();
    return { origins: originsOf(view), entries: await snapshot(view, selection, ticket) };
  });
  const entries = await byCallersName(view, stored.entries);
  const keys = new KeySet<V>([...entries].map(([name, entry]) => keyFromEntry<V>(entry, name)));
  remember(stored.origins, keys, { selection, entries });
  return keys;
}

/** `Store.refresh`. */
export function refresh<V>(view: View<V>, keys: KeySet<V>): Promise<boolean> {
  return holdSet(view, keys, async (baseline, ticket) => {
    if (!baseline) {
      const message =
        "This KeySet was not loaded from this store, so it has nothing to refresh. Call load.";
      throw new KeygroveError("INVALID_ARGUMENT", message);
    }
    const stored = await reread(view, keys, baseline, ticket);
    const entries = await view.runSchemas(new Callback(ticket), () => byCallersName(view, stored));
    const origins = originsOf(view);
    const seen = entriesSeen(origins, keys.toArray(), baseline);
    const changed = changedSince(seen, entries)
      // Decoded first, so that a damaged entry leaves the whole set as it was.
      .map((name) => {
        const entry = entries.get(name);
        return { name, entry, theirs: entry && keyFromEntry<V>(entry, name) };
      });
    for (const { name, entry, theirs } of changed) {
      const [ours, loaded] = [keys.get(name), seen.get(name)];
      const isEdited = ours && loaded ? !holdsSame(ours, loaded) : ours !== loaded;
      if (!isEdited) adopt(keys, name, theirs);
      const kept = keys.get(name);
      if (kept) markStored(kept, entry);
      if (kept && entry && !isEdited) rememberSync(origins, kept, entry);
    }
    remember(origins, keys, { selection: baseline.selection, entries });
    return changedSince(baseline.entries, entries).length > 0;
  });
}

function changedSince(
  before: ReadonlyMap<string, Entry>,
  now: ReadonlyMap<string, Entry>,
): string[] {
  const names = [...new Set([...before.keys(), ...now.keys()])];
  return names.filter((name) => before.get(name)?.version !== now.get(name)?.version);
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

/** What was loaded, and by name the keys of the set that this would not bring. */
async function reread<V>(
  view: View<V>,
  keys: KeySet<V>,
  baseline: Baseline,
  ticket: Ticket,
): Promise<Entry[]> {
  const { selection } = baseline;
  const entries = await snapshot(view, selection, ticket);
  const seen = new Set(entries.map(({ name }) => name));
  const isKnownAbsent = (name: string): boolean =>
    entries.length < selection.limit && selects(selection, name);
  const others = [
    ...new Set([...baseline.entries.keys(), ...keys.toArray().map(({ name }) => name)]),
  ]
    .map((name) => view.names.full(name))
    .filter((name) => !seen.has(name) && !isKnownAbsent(name));
  if (others.length === 0) return entries;
  const found = await view.engine.step(ticket, reading(others));
  return entries.concat(found.filter((entry) => entry !== undefined));
}

async function byCallersName(view: View<unknown>, entries: Entry[]): Promise<Map<string, Entry>> {
  const checked = await mapAll(entries, (entry) => view.checked(entry));
  return new Map(checked.map((entry) => [view.names.relative(entry.name), entry]));
}
