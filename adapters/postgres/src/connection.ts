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
import { byteaArray } from "./binary-array.js";
import { PostgresChangeLog } from "./change-log.js";
import { Link, patience } from "./link.js";
import type { Server } from "./server.js";
import { type Home, openHome } from "./set-up.js";
import { stepColumns } from "./write-steps.js";

const POLL_MILLISECONDS = 50;

/** Base64 is shorter than hexadecimal, and does not depend on the setting bytea_output. */
const ENTRY_COLUMNS = "version, kind, expires_at, encode(meta, 'base64'), encode(value, 'base64')";

type EntryRow = [
  which: string,
  version: string,
  kind: ValueKind,
  expiresAt: string | null,
  meta: string | null,
  value: string,
];

/** Connects to one store of `server`. */
export async function connect(
  server: Server,
  { store, schema }: { store: string; schema: string | undefined },
  deadline: Deadline,
): Promise<Connection> {
  const link = new Link(server, deadline.remaining());
  try {
    return new PostgresConnection(link, await openHome(link, schema, deadline), store);
  } catch (error) {
    await link.close();
    throw error;
  }
}

class PostgresConnection implements Connection {
  readonly concurrency = 2;
  readonly identity: string;
  readonly #link: Link;
  readonly #schema: string;
  readonly #store: string;

  constructor(link: Link, { schema, identity }: Home, store: string) {
    this.#link = link;
    this.#schema = schema;
    this.#store = store;
    this.identity = `${identity} ${store}`;
  }

  async read(names: readonly string[], deadline: Deadline): Promise<(Entry | undefined)[]> {
    const rows = await this.#link.read<EntryRow>(
      `SELECT place, ${ENTRY_COLUMNS} FROM ${this.#schema}.keygrove_read($1, $2)`,
      [this.#store, byteaArray(names.map(sortKey))],
      deadline,
    );
    const entries = new Array<Entry | undefined>(names.length).fill(undefined);
    for (const row of rows) {
      const at = Number(row[0]) - 1;
      entries[at] = entryOf(names[at] as string, row);
    }
    return entries;
  }

  async scan(
    { ranges, reverse, limit, maxBytes, values }: Scan,
    deadline: Deadline,
  ): Promise<Page> {
    const rows = await this.#link.read<EntryRow>(
      `SELECT encode(key, 'base64'), ${ENTRY_COLUMNS}
       FROM ${this.#schema}.keygrove_scan($1, $2, $3, $4, $5, $6, $7)`,
      [
        this.#store,
        ...boundsOf(reverse ? ranges.toReversed() : ranges),
        reverse,
        limit,
        maxBytes,
        values,
      ],
      deadline,
    );
    const entries = rows.map((row) => entryOf(nameOf(fromBase64(row[0]).toString()), row));
    const bytes = entries.reduce((sum, { data }) => sum + data.length, 0);
    return { entries, more: entries.length === limit || bytes > maxBytes };
  }

  async write(commits: readonly Commit[], deadline: Deadline): Promise<Outcome[]> {
    return outcomesOf(commits, await this.#call("keygrove_write", stepColumns(commits), deadline));
  }

  async erase(ranges: readonly Range[], deadline: Deadline): Promise<number> {
    return Number(await this.#call("keygrove_erase", boundsOf(ranges), deadline));
  }

  async sweep(limit: number, deadline: Deadline): Promise<number> {
    return Number(await this.#call("keygrove_sweep", [limit], deadline));
  }

  watch(listener: ChangeListener, deadline: Deadline): Promise<() => void> {
    const log = new PostgresChangeLog(this.#link, this.#schema, this.#store);
    return followChangeLog(log, listener, { deadline, interval: POLL_MILLISECONDS });
  }

  async drop(deadline: Deadline): Promise<void> {
    await this.#link.write(
      `WITH entries AS (DELETE FROM ${this.#schema}.keygrove_entries WHERE store = $1),
            changes AS (DELETE FROM ${this.#schema}.keygrove_changes WHERE store = $1)
       DELETE FROM ${this.#schema}.keygrove_watchers WHERE store = $1`,
      [this.#store],
      deadline,
    );
  }

  close(): Promise<void> {
    return this.#link.close();
  }

  /** Calls a function that writes. Each takes the store and its patience first. */
  async #call(name: string, rest: unknown[], deadline: Deadline): Promise<string> {
    const values = [this.#store, patience(deadline), ...rest];
    const text = `SELECT ${this.#schema}.${name}(${values.map((_, at) => `$${at + 1}`).join(", ")})`;
    return (await this.#link.write(text, values, deadline))[0]?.[0] ?? "";
  }
}

function boundsOf(ranges: readonly Range[]): [starts: Buffer, ends: Buffer] {
  return [byteaArray(ranges.map(({ start }) => start)), byteaArray(ranges.map(({ end }) => end))];
}

function entryOf(name: string, [, version, kind, expiresAt, meta, value]: EntryRow): Entry {
  return {
    name,
    version,
    kind,
    data: fromBase64(value),
    meta: meta === null ? undefined : fromBase64(meta).toString(),
    expiresAt: expiresAt === null ? undefined : Number(expiresAt),
  };
}

function fromBase64(text: string): Buffer {
  return Buffer.from(text, "base64");
}
