import type { Entry } from "../contract/records.js";
import type { Ticket } from "../engine/ticket.js";
import { reading } from "../engine/work.js";
import { KeygroveError, quote } from "../errors.js";
import { LAYERS, type LookupStep, type LookupTrace, reporterFor } from "../keys/cascade.js";
import type { Key } from "../keys/key.js";
import { keyFromEntry } from "../keys/key.js";
import { cascade } from "../keys/key-set.js";
import { canonicalName } from "../names/canonical-name.js";
import { KeyPath } from "../names/key-path.js";
import { partitionAround } from "../names/ranges.js";
import { PAST_TEXT } from "../names/sort-key.js";
import type { View } from "../store/view.js";
import { encodeValue } from "../values/codec.js";

/** What was read, by the caller's names. */
type Snapshot = Map<string, Entry | undefined>;

/** `Store.lookup`. Its answer holds for one instant, however many reads the links take. */
export async function lookup<V>(
  view: View<V>,
  path: KeyPath,
  trace: LookupTrace | undefined,
): Promise<Key<V> | undefined> {
  const report = reporterFor(trace);
  const names = path.toString() === "" ? [] : [view.names.full(path)];
  const footprint = { names, ranges: [partitionAround(PAST_TEXT)], writes: false };
  const { key, steps, snapshot } = await view.engine.hold(footprint, async (ticket) => {
    const search = new Search(view, path, ticket);
    for (let tries = 1; ; tries++) {
      const { isSettled, ...found } = await search.run();
      if (isSettled) return { ...found, snapshot: search.snapshot };
      if (await ticket.budget.backOff(tries)) continue;
      const message = `The keys that ${quote(path.toString())} links to kept changing. Try again.`;
      throw new KeygroveError("CONFLICT", message, { keys: [path.toString()] });
    }
  });
  for (const step of steps) report?.(step);
  if (!key) return undefined;
  const entry = snapshot.get(key.name);
  if (entry) return view.key(entry);
  // A default from a spec has to fit the schema like any stored value.
  key.value = await view.value({ ...encodeValue(key.value), name: view.names.full(key.name) });
  return key;
}

class Search<V> {
  readonly snapshot: Snapshot = new Map();
  readonly #view: View<V>;
  readonly #path: KeyPath;
  readonly #ticket: Ticket;

  constructor(view: View<V>, path: KeyPath, ticket: Ticket) {
    this.#view = view;
    this.#path = path;
    this.#ticket = ticket;
  }

  /** `isSettled`: all that it used was there at one instant. If not, the snapshot is now newer. */
  async run(): Promise<{ key: Key<V> | undefined; steps: LookupStep[]; isSettled: boolean }> {
    const steps: LookupStep[] = [];
    const search = cascade<V>(this.#path, steps);
    let snapshots = this.snapshot.size === 0 ? 0 : 1;
    let step = search.next();
    while (!step.done) {
      const name = step.value;
      if (!this.snapshot.has(name)) {
        await this.#read(this.#likelyNeededWith(name));
        snapshots++;
      }
      const entry = this.snapshot.get(name);
      step = search.next(entry && keyFromEntry(entry, name));
    }
    const isSettled = snapshots === 1 || !(await this.#read([...this.snapshot.keys()]));
    return { key: step.value, steps, isSettled };
  }

  /** A spec comes with its layers, so a lookup without links takes one read. */
  #likelyNeededWith(name: string): string[] {
    if (!name.startsWith("spec:/")) return [name];
    const layers = LAYERS.map((layer) => layer + name.slice("spec".length));
    return [name, ...layers, canonicalName(this.#path)].filter((each) => !this.snapshot.has(each));
  }

  /** Says whether a name that was read before has changed. */
  async #read(names: readonly string[]): Promise<boolean> {
    const fullNames = names.map((name) => this.#storable(name));
    const wanted = fullNames.filter((name) => name !== undefined);
    const entries =
      wanted.length > 0 ? await this.#view.engine.step(this.#ticket, reading(wanted)) : [];
    const found = new Map(wanted.map((name, at) => [name, entries[at]]));
    let hasChanged = false;
    for (const [at, name] of names.entries()) {
      const entry = found.get(fullNames[at] ?? "");
      hasChanged ||= this.snapshot.get(name)?.version !== entry?.version;
      this.snapshot.set(name, entry);
    }
    return hasChanged;
  }

  /** A name that this view could never store, such as an overlong link, is simply not there. */
  #storable(name: string): string | undefined {
    try {
      return this.#view.names.full(KeyPath.from(name));
    } catch {
      return undefined;
    }
  }
}
