import {
  type ChangeListener,
  type Commit,
  type Connection,
  type Deadline,
  type Entry,
  followChangeLog,
  nameOf,
  type Outcome,
  outcomesOf,
  type Page,
  type Range,
  type Scan,
  sortKey,
  type ValueKind,
} from "@keygrove/core/adapter";
import { binaryArray } from "./binary-array.js";
import { PostgresChangeLog } from "./change-log.js";
import { lockTimeout, QueryRunner } from "./query-runner.js";
import type { Server } from "./server.js";
import { openSchema, type ResolvedSchema } from "./set-up.js";
import { writeCall } from "./write-steps.js";

const POLL_MILLISECONDS = 50;

/** Connects to one store of `server`. */
export async function connect(
  server: Server,
  { store, schema }: { store: string; schema: string | undefined },
  deadline: Deadline,
): Promise<Connection> {
  const runner = new QueryRunner(server, deadline.remaining());
  try {
    const resolved = await openSchema(runner, schema, deadline);
    await runner.prepareIfDirect(deadline);
    return new PostgresConnection(runner, resolved, store);
  } catch (error) {
    await runner.close();
    throw error;
  }
}

class PostgresConnection implements Connection {
  readonly concurrency = 2;
  readonly identity: string;
  readonly #runner: QueryRunner;
  readonly #schema: string;
  readonly #store: string;
  readonly #calls = new Map<string, string>();

  constructor(runner: QueryRunner, { schema, identity }: ResolvedSchema, store: string) {
    this.#runner = runner;
    this.#schema = schema;
    this.#store = store;
    this.identity = `${identity} ${store}`;
  }

  async read(names: readonly string[], deadline: Deadline): Promise<(Entry | undefined)[]> {
    const keys = names.map(sortKey);
    const [call, wanted] =
      keys.length === 1
        ? ["keygrove_read_one", Buffer.from(keys[0] as string)]
        : ["keygrove_read", binaryArray("bytea", keys)];
    const rows = await this.#runner.read(this.#callOf(call, 2), [this.#store, wanted], deadline);
    return rows.map(([record], at) => (record ? entryOf(names[at] as string, record) : undefined));
  }

  async scan(
    { ranges, reverse, limit, maxBytes, values }: Scan,
    deadline: Deadline,
  ): Promise<Page> {
    const bounds = boundsOf(reverse ? ranges.toReversed() : ranges);
    const args = [this.#store, ...bounds, reverse, limit, maxBytes, values];
    const rows = await this.#runner.read<[string]>(
      this.#callOf("keygrove_scan", args.length),
      args,
      deadline,
    );
    const entries = rows.map(([row]) => {
      const space = row.indexOf(" ");
      return entryOf(nameOf(fromBase64(row.slice(0, space)).toString()), row.slice(space + 1));
    });
    const bytes = entries.reduce((sum, { data }) => sum + data.length, 0);
    return { entries, more: entries.length === limit || bytes > maxBytes };
  }

  async write(commits: readonly Commit[], deadline: Deadline): Promise<Outcome[]> {
    return outcomesOf(commits, await this.#call(...writeCall(commits), deadline));
  }

  async erase(ranges: readonly Range[], deadline: Deadline): Promise<number> {
    return Number(await this.#call("keygrove_erase", boundsOf(ranges), deadline));
  }

  async sweep(limit: number, deadline: Deadline): Promise<number> {
    return Number(await this.#call("keygrove_sweep", [limit], deadline));
  }

  watch(listener: ChangeListener, deadline: Deadline): Promise<() => void> {
    const log = new PostgresChangeLog(this.#runner, this.#schema, this.#store);
    return followChangeLog(log, listener, { deadline, interval: POLL_MILLISECONDS });
  }

  async drop(deadline: Deadline): Promise<void> {
    await this.#runner.write(
      `WITH entries AS (DELETE FROM ${this.#schema}.keygrove_entries WHERE store = $1),
            changes AS (DELETE FROM ${this.#schema}.keygrove_changes WHERE store = $1)
       DELETE FROM ${this.#schema}.keygrove_watchers WHERE store = $1`,
      [this.#store],
      deadline,
    );
  }

  close(): Promise<void> {
    return this.#runner.close();
  }

  /** Calls a function that writes. Each takes the store and a lock timeout first. */
  async #call(name: string, rest: unknown[], deadline: Deadline): Promise<string> {
    const values = [this.#store, lockTimeout(deadline), ...rest];
    return (
      (await this.#runner.write(this.#callOf(name, values.length), values, deadline))[0]?.[0] ?? ""
    );
  }

  #callOf(name: string, parameters: number): string {
    let text = this.#calls.get(name);
    if (!text) {
      const placeholders = Array.from({ length: parameters }, (_, at) => `$${at + 1}`);
      text = `SELECT ${this.#schema}.${name}(${placeholders.join(", ")})`;
      this.#calls.set(name, text);
    }
    return text;
  }
}

function boundsOf(ranges: readonly Range[]): [starts: Buffer, ends: Buffer] {
  return [
    binaryArray(
      "bytea",
      ranges.map(({ start }) => start),
    ),
    binaryArray(
      "bytea",
      ranges.map(({ end }) => end),
    ),
  ];
}

function entryOf(name: string, record: string): Entry {
  const [version = "", kind, expiresAt, meta, value = ""] = record.split(" ");
  return {
    name,
    version,
    kind: kind as ValueKind,
    data: fromBase64(value),
    meta: meta ? fromBase64(meta).toString() : undefined,
    expiresAt: expiresAt ? Number(expiresAt) : undefined,
  };
}

function fromBase64(text: string): Buffer {
  return Buffer.from(text, "base64");
}
