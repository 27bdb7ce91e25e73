import {
  type ChangeLog,
  type Deadline,
  LEASE_MILLISECONDS,
  nameOf,
  RETENTION_MILLISECONDS,
} from "@keygrove/core/adapter";
import type { Database } from "./database.js";

/** A transaction that changes more is logged without its keys, and watchers compare instead. */
const MAX_KEYS = 10_000;
const MAX_ROWS = 1000;

const IS_WATCHED = "SELECT 1 FROM watchers WHERE store = ? AND until > ?";
const LEASE = `
  INSERT INTO watchers (store, until) VALUES (?, ?)
  ON CONFLICT (store) DO UPDATE SET until = max(until, excluded.until)`;
const APPEND = "INSERT INTO changes (store, logged_at, keys) VALUES (?, ?, ?)";
const LAST_ID = "SELECT coalesce(max(id), 0) FROM changes";
const SINCE = `SELECT keys FROM changes WHERE id > ? AND store = ? ORDER BY id LIMIT ${MAX_ROWS}`;
const OLDEST = "SELECT logged_at FROM changes ORDER BY id LIMIT 1";
const TRIM = "DELETE FROM changes WHERE logged_at < ?";

/** Inside a write transaction: logs the sort keys that it changed, if anyone is watching. */
export function logChanges(
  database: Database,
  store: string,
  keys: readonly string[],
  now: number,
): void {
  if (keys.length === 0 || !database.statement(IS_WATCHED).get(store, now)) return;
  database.statement(APPEND).run(store, now, keys.length > MAX_KEYS ? null : JSON.stringify(keys));
}

/** Whether enough of the log is old for `trimLog` to be worth the write lock. */
export function isLogOverdue(database: Database, now: number): boolean {
  const [oldest = now] = database.statement<[number]>(OLDEST).get() ?? [];
  return oldest < now - 1.5 * RETENTION_MILLISECONDS;
}

/** Inside a write transaction: drops what no watcher can still need. */
export function trimLog(database: Database, now: number): void {
  database.statement(TRIM).run(now - RETENTION_MILLISECONDS);
}

/** One watcher's cursor in the log of a store. */
export class SqliteChangeLog implements ChangeLog {
  readonly #database: Database;
  readonly #store: string;
  #cursor = 0;
  #leasedUntil = 0;

  constructor(database: Database, store: string) {
    this.#database = database;
    this.#store = store;
  }

  async start(deadline: Deadline): Promise<void> {
    this.#cursor = await this.#database.writing(deadline, (now) => {
      this.#lease(now);
      return this.#lastId();
    });
  }

  renew(deadline: Deadline): Promise<boolean> {
    return this.#database.writing(deadline, (now) => this.#lease(now));
  }

  read(deadline: Deadline): Promise<string[] | undefined> {
    return this.#database.reading(deadline, (now) => {
      // After a jump of the clock, as in a test of expiry, writers have stopped logging.
      if (now >= this.#leasedUntil) return undefined;
      const rows = this.#database.statement<[string | null]>(SINCE).all(this.#cursor, this.#store);
      if (rows.length === MAX_ROWS || rows.some(([keys]) => keys === null)) return undefined;
      this.#cursor = Math.max(this.#cursor, this.#lastId());
      return rows.flatMap(([keys]) => JSON.parse(keys as string) as string[]).map(nameOf);
    });
  }

  /** Says whether there was a lease until now. */
  #lease(now: number): boolean {
    const wasWatched = this.#database.statement(IS_WATCHED).get(this.#store, now) !== undefined;
    this.#leasedUntil = now + LEASE_MILLISECONDS;
    this.#database.statement(LEASE).run(this.#store, this.#leasedUntil);
    return wasWatched;
  }

  #lastId(): number {
    return this.#database.statement<[number]>(LAST_ID).get()?.[0] ?? 0;
  }
}
