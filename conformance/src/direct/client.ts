import assert from "node:assert/strict";
import {
  type Adapter,
  type Awaitable,
  type Commit,
  type Connection,
  type Deadline,
  type Entry,
  type Eviction,
  type ExpiryChange,
  type Increment,
  type KeygroveError,
  type Mutation,
  type Outcome,
  type Page,
  quote,
  type Range,
  type Scan,
  sortKey,
} from "@keygrove/core/adapter";
import { faultOfStop } from "./assertions.js";
import { commit, PARTITION } from "./records.js";
import { ample, isTransient, retrying } from "./resending.js";

/** A deadline that has time for the first `asks` that look at it, and none for the rest. */
export function endingAfter(asks: number): Deadline {
  const full = ample();
  let asked = 0;
  return { remaining: () => (asked++ < asks ? full.remaining() : 0) };
}

/** The largest scan, of the partition that the direct cases use. */
export const WHOLE: Scan = {
  ranges: [PARTITION],
  reverse: false,
  limit: 100_001,
  maxBytes: 2 ** 30,
  values: true,
};

const DECODER = new TextDecoder("utf-8", { ignoreBOM: true });

/**
 * Calls a connection with no Store in between. Like the Store it sends work again after a transient
 * fault. Any other fault is thrown, and inputs are frozen, so that a change to one throws too.
 */
export class Client {
  readonly connection: Connection;

  constructor(connection: Connection) {
    this.connection = connection;
  }

  static async connect(adapter: Adapter): Promise<Client> {
    return new Client(await retrying((by) => adapter.connect(by)));
  }

  /** This client, and one that uses `readNow` and `writeNow` if the connection has either. */
  get ways(): Client[] {
    const { connection } = this;
    if (!connection.readNow && !connection.writeNow) return [this];
    const { readNow, writeNow } = connection;
    const immediate: Connection = {
      read(names, deadline) {
        try {
          if (readNow) return names.map((name) => readNow.call(connection, name));
        } catch {
          // As in the Store, `read` then answers.
        }
        return connection.read(names, deadline);
      },
      write: (commits, deadline) =>
        writeNow
          ? commits.map((one) => writeNow.call(connection, one))
          : connection.write(commits, deadline),
      scan: (scan, deadline) => connection.scan(scan, deadline),
      sweep: (limit, deadline) => connection.sweep(limit, deadline),
      close(): void {},
    };
    return [this, new Client(immediate)];
  }

  async read(names: readonly string[]): Promise<(Entry | undefined)[]> {
    const entries = await forEach(names, (part, by) => this.connection.read(part, by));
    return entries.map((entry, at) => {
      if (entry && entry.name !== names[at])
        assert.fail(`A read of ${quote(names[at] as string)} gave ${quote(String(entry.name))}.`);
      return entry && decoded(entry);
    });
  }

  async get(name: string): Promise<Entry | undefined> {
    return (await this.read([name]))[0];
  }

  /** The version of each key, or undefined where it is absent. */
  async versions(names: readonly string[]): Promise<(string | undefined)[]> {
    return (await this.read(names)).map((entry) => entry?.version);
  }

  async scan(request: Partial<Scan> = {}): Promise<Page> {
    const scan = frozen({ ...WHOLE, ...request });
    const { entries, more } = await retrying((by) => this.connection.scan(scan, by));
    return { entries: scan.values ? entries.map(decoded) : entries, more };
  }

  /** The names of one page. */
  async names(request: Partial<Scan> = {}): Promise<string[]> {
    return (await this.scan({ values: false, ...request })).entries.map(({ name }) => name);
  }

  write(commits: readonly Commit[]): Promise<Outcome[]> {
    return forEach(commits, (part, by) => this.connection.write(part, by));
  }

  async commit(one: Commit): Promise<Outcome> {
    return (await this.write([one]))[0] as Outcome;
  }

  /** Commits mutations without checks, and gives their version. */
  async apply(mutations: readonly Mutation[]): Promise<string> {
    const one = commit(mutations);
    assert.ok((await this.commit(one)).ok, "A commit without checks was refused.");
    return one.version;
  }

  sweep(limit: number = 1000): Promise<number> {
    return retrying((by) => this.connection.sweep(limit, by));
  }

  /** Sweeps until nothing more goes, and says how many did. */
  sweepAll(): Promise<number> {
    return untilNoneGo(() => this.sweep());
  }

  /** Undefined without the member. */
  erase(ranges: readonly Range[]): Promise<number | undefined> {
    return retrying((by) => this.connection.erase?.(frozen(ranges), by));
  }

  /** Declines all without the member. */
  increment(increments: readonly Increment[]): Promise<(number | undefined)[]> {
    return forEach(
      increments,
      (part, by) => this.connection.increment?.(part, by) ?? part.map(() => undefined),
    );
  }

  /** Declines all without the member. */
  expire(changes: readonly ExpiryChange[]): Promise<(boolean | undefined)[]> {
    return forEach(
      changes,
      (part, by) => this.connection.expire?.(part, by) ?? part.map(() => undefined),
    );
  }

  /** Evicts until nothing more goes, and says how many did. */
  evictAll(eviction: Partial<Eviction>): Promise<number> {
    return untilNoneGo(() => this.evict(eviction));
  }

  /** 0 without the member. */
  evict(eviction: Partial<Eviction>): Promise<number> {
    const whole = frozen({ keep: 1, limit: 1000, sparedMetaStart: '{"spared"', ...eviction });
    return retrying((by) => this.connection.evict?.(whole, by) ?? 0);
  }

  /** Counts to the end of the ranges, `limit` at a time. Lists them where `count` declines. */
  async count(ranges: readonly Range[] = [PARTITION], limit: number = 100_000): Promise<number> {
    const tally = await retrying((by) => this.connection.count?.(frozen(ranges), limit, by));
    if (tally === undefined) return (await this.names({ ranges })).length;
    const { count, next } = tally;
    if (next === undefined) return count;
    const fault = faultOfStop(next, ranges);
    if (fault) assert.fail(fault);
    const rest = ranges
      .filter(({ end }) => next < end)
      .map(({ start, end }) => (start < next ? { start: next, end } : { start, end }));
    return count + (rest.length > 0 ? await this.count(rest, limit) : 0);
  }
}

/** The names in the order that a scan must give them. */
export function inOrder(names: readonly string[]): string[] {
  return names.toSorted((a, b) => (sortKey(a) < sortKey(b) ? -1 : 1));
}

/** The entry as plain data, with text as text, so that it compares equal whatever the driver. */
export function decoded({ name, version, kind, data, meta, expiresAt }: Entry): Entry {
  const entry = { name, version, kind, data, meta, expiresAt };
  if (typeof data === "string") return entry;
  assert.ok(ArrayBuffer.isView(data), `The data of ${quote(name)} is neither text nor bytes.`);
  const bytes = new Uint8Array(data.buffer, data.byteOffset, data.byteLength);
  return { ...entry, data: kind === "bytes" ? bytes : DECODER.decode(bytes) };
}

/** Removes until nothing more goes, and says how many did. */
export async function untilNoneGo(remove: () => Promise<number>): Promise<number> {
  let total = 0;
  for (let gone = await remove(); gone > 0; gone = await remove()) total += gone;
  return total;
}

/** A call that answers in one slot for each item. The items of transient faults are sent again. */
async function forEach<Item, Result>(
  items: readonly Item[],
  call: (items: readonly Item[], deadline: Deadline) => Awaitable<(Result | KeygroveError)[]>,
): Promise<Result[]> {
  const results = new Array<Result>(items.length);
  let open = items.map((_, at) => at);
  await retrying(async (deadline) => {
    const slots = await call(frozen(open.map((at) => items[at] as Item)), deadline);
    assert.equal(slots.length, open.length, `${open.length} items got ${slots.length} answers.`);
    for (const [slot, at] of open.entries()) results[at] = slots[slot] as Result;
    open = open.filter((at) => results[at] instanceof Error);
    const faults = open.map((at) => results[at]);
    if (faults.length > 0) throw faults.find((fault) => !isTransient(fault)) ?? faults[0];
  });
  return results;
}

/** The input, with all its parts frozen, so that a change to one throws. */
export function frozen<T>(input: T): T {
  const isOpen = typeof input === "object" && !ArrayBuffer.isView(input) && !Object.isFrozen(input);
  if (isOpen) for (const part of Object.values(Object.freeze(input) as object)) frozen(part);
  return input;
}
