import { incremented } from "../adapter-kit/increment.js";
import { expiryOf, failedChecks } from "../adapter-kit/judge.js";
import { fillPage } from "../adapter-kit/page.js";
import { checkSettings, maxExpiringOf, storeName } from "../adapter-kit/settings.js";
import { closedStore } from "../adapter-kit/states.js";
import type { Adapter, ChangeListener, Connection } from "../contract/adapter.js";
import type { Migration } from "../contract/migration.js";
import type {
  Commit,
  Entry,
  Eviction,
  ExpiryChange,
  Increment,
  Mutation,
  Outcome,
  Page,
  Range,
  Scan,
  Tally,
} from "../contract/records.js";
import { sortKey } from "../names/sort-key.js";
import { ExpiryQueue } from "./expiry-queue.js";
import { MemoryMigration, type MemoryStore } from "./memory-migration.js";

/**
 * Entries by name and in order: all that an in-memory backend has to provide. An entry is rewritten
 * in place when its key is set again, so a table keeps the very objects that it is given.
 */
export interface Table {
  /** The very object that `add` was given for this name, expired or not, or undefined. */
  get(name: string): Entry | undefined;
  /** Inserts an entry. Called only for a name that the table does not have. */
  add(entry: Entry): void;
  /** Removes an entry. Called only for a name that the table has. */
  delete(name: string): void;
  /** The entries of `range` by sort key. The table does not change while they are taken. */
  range(range: Range, reverse: boolean): Iterable<Entry>;
  /** How many entries `range` has, if that is much faster than taking them. */
  count?(range: Range): number;
}

type Row = { -readonly [Field in keyof Entry]: Entry[Field] };

/** The options of an in-memory adapter. */
export interface MemoryOptions {
  /** Only a label: each adapter object is a store of its own. */
  store?: string | undefined;
  /** While more keys than this have an expiry, those nearest to it expire early. */
  maxExpiring?: number | undefined;
}

let created = 0;

/** An adapter that keeps its entries in `table`, for as long as the adapter object lives. */
export function memoryAdapter(name: string, table: Table, options: MemoryOptions = {}): Adapter {
  checkSettings(name, options, ["store", "maxExpiring"]);
  const query =
    options.store === undefined ? "" : `?store=${encodeURIComponent(storeName(options.store))}`;
  const connection = new MemoryConnection(table, `memory ${++created}`);
  return {
    name,
    location: `${name}:${query}`,
    capabilities: { durable: false, shared: true, partitioned: false },
    maxExpiring: maxExpiringOf(options.maxExpiring),
    connect: () => connection,
  };
}

/** Every method runs to its end without waiting, which is what makes it atomic. */
class MemoryConnection implements Connection, MemoryStore {
  readonly identity: string;
  readonly migration: Migration = new MemoryMigration(this);
  readonly listeners = new Set<ChangeListener>();
  isClosed = false;
  readonly #table: Table;
  readonly #expiries = new ExpiryQueue();

  constructor(table: Table, identity: string) {
    this.#table = table;
    this.identity = identity;
  }

  readNow(name: string): Entry | undefined {
    return copyIfLive(this.#table.get(name), this.#begin());
  }

  read(names: readonly string[]): (Entry | undefined)[] {
    const now = this.#begin();
    return names.map((name) => copyIfLive(this.#table.get(name), now));
  }

  scan(scan: Scan): Page {
    const table = this.#table;
    const now = this.#begin();
    return fillPage(scan, function* (range) {
      for (const row of table.range(range, scan.reverse)) {
        const entry = copyIfLive(row, now);
        if (entry) yield entry;
      }
    });
  }

  writeNow({ version, checks, mutations }: Commit): Outcome {
    const now = this.#begin(mutations.some(startsTtl));
    if (checks.length > 0) {
      const conflicts = failedChecks(
        checks,
        (name) => copyIfLive(this.#table.get(name), now)?.version,
      );
      if (conflicts.length > 0) return { ok: false, conflicts };
    }
    return { ok: true, existed: mutations.map((mutation) => this.#apply(mutation, version, now)) };
  }

  write(commits: readonly Commit[]): Outcome[] {
    return commits.map((commit) => this.writeNow(commit));
  }

  increment(increments: readonly Increment[]): (number | undefined)[] {
    return increments.map((increment) => {
      const { name, version } = increment;
      const result = incremented(this.readNow(name), increment);
      if (!result) return undefined;
      const mutation = { name, content: result.content };
      this.#apply(mutation, version, this.#begin(startsTtl(mutation)));
      return result.before;
    });
  }

  expire(changes: readonly ExpiryChange[]): boolean[] {
    return changes.map(({ name, version, ifVersion, ttl, expiresAt }) => {
      const entry = this.readNow(name);
      if (!entry || (ifVersion ?? entry.version) !== entry.version) return false;
      const { kind, data, meta } = entry;
      const mutation = { name, content: { kind, data, meta, ttl, expiresAt } };
      this.#apply(mutation, version, this.#begin(startsTtl(mutation)));
      return true;
    });
  }

  evict({ keep, limit, sparedMetaStart }: Eviction): number {
    this.#begin();
    const names: string[] = [];
    for (const name of this.#expiries.beyond(keep)) {
      const isSpared = this.#table.get(name)?.meta?.startsWith(sparedMetaStart);
      if (!isSpared && names.push(name) >= limit) break;
    }
    for (const name of names) this.#apply({ name, content: undefined }, "", 0);
    return names.length;
  }

  count(ranges: readonly Range[], limit: number): Tally {
    const now = this.#begin();
    const table = this.#table;
    const hasExpired = this.#expiries.due(now, 1).length > 0;
    let [count, passed] = [0, 0];
    for (const range of ranges) {
      if (table.count && !hasExpired) {
        count += table.count(range);
        continue;
      }
      for (const row of table.range(range, false)) {
        if (passed++ === limit) return { count, next: sortKey(row.name) };
        if (!hasExpired || isLive(row, now)) count++;
      }
    }
    return { count, next: undefined };
  }

  erase(ranges: readonly Range[]): number {
    const now = this.#begin();
    const rows = ranges.flatMap((range) => [...this.#table.range(range, false)]);
    // From the end, where removing from an array moves least.
    return rows.reverse().filter(({ name }) => this.#apply({ name, content: undefined }, "", now))
      .length;
  }

  sweep(limit: number): number {
    const now = this.#begin();
    const names = this.#expiries.due(now, limit);
    for (const name of names) this.#apply({ name, content: undefined }, "", now);
    return names.length;
  }

  watch(listener: ChangeListener): () => void {
    this.listeners.add(listener);
    return () => void this.listeners.delete(listener);
  }

  /** Nothing is held open, and other handles go on using the table. */
  close(): void {}

  /**
   * Admits a call, and gives its time. That is 0 if no entry has an expiry and the call starts no ttl:
   * reading the clock is much of the cost of a call.
   */
  #begin(hasTtl = false): number {
    if (this.isClosed) throw closedStore();
    return hasTtl || !this.#expiries.isEmpty ? Date.now() : 0;
  }

  /** Says whether the key existed. */
  #apply({ name, content }: Mutation, version: string, now: number): boolean {
    const row: Row | undefined = this.#table.get(name);
    if (!row && !content) return false;
    const existed = isLive(row, now);
    const expiresAt = content && expiryOf(content, now);
    this.#expiries.move(name, row?.expiresAt, expiresAt);
    if (!content) {
      this.#table.delete(name);
    } else if (row) {
      row.version = version;
      row.kind = content.kind;
      row.data = content.data;
      row.meta = content.meta;
      row.expiresAt = expiresAt;
    } else {
      const { kind, data, meta } = content;
      this.#table.add({ name, version, kind, data, meta, expiresAt });
    }
    if (this.listeners.size > 0) for (const listener of this.listeners) listener.changed([name]);
    return existed;
  }
}

function startsTtl({ content }: Mutation): boolean {
  return content?.ttl !== undefined;
}

function isLive(row: Entry | undefined, now: number): boolean {
  return row !== undefined && (row.expiresAt === undefined || row.expiresAt > now);
}

function copyIfLive(row: Entry | undefined, now: number): Entry | undefined {
  if (!row || !isLive(row, now)) return undefined;
  const { name, version, kind, data, meta, expiresAt } = row;
  return { name, version, kind, data, meta, expiresAt };
}
