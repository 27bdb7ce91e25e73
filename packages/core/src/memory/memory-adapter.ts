import type { Adapter, ChangeListener, Connection } from "../contract/adapter.js";
import { expiryOf, failedChecks } from "../contract/judge.js";
import { fillPage } from "../contract/page.js";
import type { Commit, Entry, Mutation, Outcome, Page, Range, Scan } from "../contract/records.js";
import { checkSettings, storeName } from "../contract/settings.js";
import { ExpiryQueue } from "./expiry-queue.js";

/** Entries by name and in order. All that an in-memory backend has to provide. */
export interface Table {
  get(name: string): Entry | undefined;
  /** Returns the entry that it replaced. */
  put(entry: Entry): Entry | undefined;
  /** Returns the entry that it removed. */
  delete(name: string): Entry | undefined;
  /** The entries of `range` by sort key. The table does not change while they are taken. */
  range(range: Range, reverse: boolean): Iterable<Entry>;
}

/** The options of an in-memory adapter. */
export interface MemoryOptions {
  /** Only a label: each adapter object is a store of its own. */
  store?: string | undefined;
}

let created = 0;

/** An adapter that keeps its entries in `table`, for as long as the adapter object lives. */
export function memoryAdapter(name: string, table: Table, options: MemoryOptions = {}): Adapter {
  checkSettings(name, options, ["store"]);
  const query =
    options.store === undefined ? "" : `?store=${encodeURIComponent(storeName(options.store))}`;
  const connection = new MemoryConnection(table, `memory ${++created}`);
  return {
    name,
    location: `${name}:${query}`,
    capabilities: { durable: false, shared: true, partitioned: false },
    connect: () => connection,
  };
}

/** Every method runs to its end without waiting, which is what makes it atomic. */
class MemoryConnection implements Connection {
  readonly identity: string;
  readonly #table: Table;
  readonly #expiries = new ExpiryQueue();
  readonly #listeners = new Set<ChangeListener>();

  constructor(table: Table, identity: string) {
    this.#table = table;
    this.identity = identity;
  }

  readNow(name: string): Entry | undefined {
    const entry = this.#table.get(name);
    return entry?.expiresAt === undefined ? entry : live(entry, Date.now());
  }

  read(names: readonly string[]): (Entry | undefined)[] {
    const now = Date.now();
    return names.map((name) => live(this.#table.get(name), now));
  }

  scan(scan: Scan): Page {
    const table = this.#table;
    const now = Date.now();
    return fillPage(scan, function* (range) {
      for (const entry of table.range(range, scan.reverse)) if (live(entry, now)) yield entry;
    });
  }

  writeNow({ version, checks, mutations }: Commit): Outcome {
    // Reading the clock would be a good part of the cost of a set.
    const now = this.#expiries.isEmpty ? undefined : Date.now();
    if (checks.length > 0) {
      const conflicts = failedChecks(checks, (name) => live(this.#table.get(name), now)?.version);
      if (conflicts.length > 0) return { ok: false, conflicts };
    }
    const existed = mutations.map(
      (mutation) => live(this.#apply(mutation, version), now) !== undefined,
    );
    return { ok: true, existed };
  }

  write(commits: readonly Commit[]): Outcome[] {
    return commits.map((commit) => this.writeNow(commit));
  }

  erase(ranges: readonly Range[]): number {
    const now = Date.now();
    const entries = ranges.flatMap((range) => [...this.#table.range(range, false)]);
    // From the end, where removing from an array moves least.
    for (const { name } of entries.toReversed()) this.#apply({ name, content: undefined }, "");
    return entries.filter((entry) => live(entry, now)).length;
  }

  sweep(limit: number): number {
    const names = this.#expiries.due(Date.now(), limit);
    for (const name of names) this.#apply({ name, content: undefined }, "");
    return names.length;
  }

  watch(listener: ChangeListener): () => void {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }

  /** Nothing is held open, and other handles go on using the table. */
  close(): void {}

  /** Returns the entry that was there, expired or not. */
  #apply({ name, content }: Mutation, version: string): Entry | undefined {
    let entry: Entry | undefined;
    if (content) {
      const expiresAt =
        content.ttl === undefined ? content.expiresAt : expiryOf(content, Date.now());
      entry = {
        name,
        version,
        kind: content.kind,
        data: content.data,
        meta: content.meta,
        expiresAt,
      };
    }
    const old = entry ? this.#table.put(entry) : this.#table.delete(name);
    this.#expiries.replace(old, entry);
    if (this.#listeners.size > 0 && (old || entry)) {
      for (const listener of this.#listeners) listener.changed([name]);
    }
    return old;
  }
}

function live(entry: Entry | undefined, now = 0): Entry | undefined {
  return entry?.expiresAt === undefined || entry.expiresAt > now ? entry : undefined;
}
