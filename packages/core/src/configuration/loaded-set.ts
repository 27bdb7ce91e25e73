// The tie between a KeySet and the store that it was loaded from.
import { invalidArgument } from "../arguments.js";
import type { Entry, Range } from "../contract/records.js";
import { type Footprint, NONE } from "../engine/footprint.js";
import type { Ticket } from "../engine/ticket.js";
import {
  type Baseline,
  baselines,
  type Origin,
  ofOrigin,
  type Sync,
  syncs,
} from "../keys/baseline.js";
import type { Key } from "../keys/key.js";
import { KeySet } from "../keys/key-set.js";
import type { View } from "../store/view.js";

/** The latest load, save or refresh of each set, while it runs. */
const underWay: WeakMap<KeySet, Promise<unknown>> = new WeakMap();
let sequence = 0;

/** Whether a call that changes `keys` has yet to finish. Refuses anything but a KeySet. */
export function isBusy(keys: KeySet): boolean {
  if (!(keys instanceof KeySet)) throw invalidArgument("The keys", "a KeySet", keys);
  return underWay.has(keys);
}

/** Runs `body` in call order on `ranges`, or else on all that saving or refreshing `keys` could touch. */
export function holdSet<V, R>(
  view: View<V>,
  keys: KeySet<V>,
  body: (baseline: Baseline | undefined, ticket: Ticket) => Promise<R>,
  ranges?: readonly Range[],
): Promise<R> {
  const earlier = isBusy(keys) ? underWay.get(keys) : undefined;
  const touched = ranges ? { names: NONE, ranges } : touchedBy(view, keys);
  const call: Promise<R> = view.engine
    .hold({ ...touched, writes: true }, async (ticket) => {
      await Promise.all([view.engine.link.connect(), earlier?.catch(() => {})]);
      const origin = originOf(view);
      const baseline = ofOrigin(baselines.get(keys), origin);
      if (baseline) baseline.origin = joined(origin, baseline.origin);
      return body(baseline, ticket);
    })
    .finally(() => underWay.get(keys) === call && underWay.delete(keys));
  underWay.set(keys, call);
  return call;
}

function touchedBy<V>(view: View<V>, keys: KeySet<V>): Omit<Footprint, "writes"> {
  const known = baselines.get(keys) ?? [];
  const removed = known
    .flatMap((baseline) => baseline.syncsIn())
    .filter(({ name }) => !keys.has(name));
  return {
    names: [
      ...keys.toArray().map(({ name }) => view.names.full(name)),
      ...removed.map(({ entry }) => entry.name),
    ],
    ranges: known.flatMap(({ selections }) => selections.flatMap(({ ranges }) => ranges)),
  };
}

/** A number that is greater than that of any earlier read or save. */
export function nextSequence(): number {
  return ++sequence;
}

/** That the store now has `entry` for the set's `name`. */
export function syncOf(origin: Origin, name: string, entry: Entry): Sync {
  return { origin, name, entry, sequence: nextSequence() };
}

/** Records what `key` now equals in the store of `origin`, if anything. */
export function rememberSync(key: Key, origin: Origin, sync: Sync | undefined): void {
  const known = syncs.get(key) ?? [];
  const outdated = ofOrigin(known, origin);
  syncs.set(key, known.filter((other) => other !== outdated).concat(sync ?? []));
}

/** Takes over the store's state of a key, into the Key that the caller may be holding. */
export function adopt<V>(keys: KeySet<V>, name: string, stored: Key<V> | undefined): void {
  const ours = keys.get(name);
  if (!stored) keys.delete(name);
  else if (!ours || ours.isLocked("value") || ours.isLocked("meta")) keys.append(stored);
  else ours.copyFrom(stored, ["value", "meta"]);
}

/**
 * What another handle on these keys is known by. A server's identity changes when it restarts. A
 * move keeps versions, so a set that this handle loaded before one can be saved after it.
 */
export function originOf({ engine: { adapter, link }, names, identity }: View<unknown>): Origin {
  const others = [
    adapter.capabilities.durable ? adapter.location : undefined,
    link.setup?.next && `first ${link.firstIdentity ?? link.setup.adapter.location}`,
  ];
  const scoped = others.flatMap((other) => (other ? JSON.stringify([other, names.prefix]) : []));
  return { identities: [identity, ...scoped], toStored: (ranges) => names.toStored(ranges) };
}

/** A set stays known to every handle that has known it. */
function joined(origin: Origin, earlier: Origin): Origin {
  return { ...origin, identities: [...new Set([...origin.identities, ...earlier.identities])] };
}
