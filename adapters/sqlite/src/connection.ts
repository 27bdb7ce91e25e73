import { statSync } from "node:fs";
import {
  type ChangeListener,
  type Commit,
  type Connection,
  type Deadline,
  type Entry,
  expiryOf,
  failedChecks,
  fillPage,
  followChangeLog,
  type Mutation,
  nameOf,
  type Outcome,
  type Page,
  type Range,
  type Scan,
  sleep,
  sortKey,
  type ValueKind,
} from "@keygrove/core/adapter";
import { isLogOverdue, logChanges, SqliteChangeLog, trimLog } from "./change-log.js";
import type { Database } from "./database.js";
import type { Cell } from "./driver.js";
import { IN_MEMORY } from "./location.js";
import * as sql from "./sql.js";

const POLL_MILLISECONDS = 25;

type EntryRow = [
  version: string,
  kind: ValueKind,
  expiresAt: number | null,
  meta: string | null,
  value: string | Uint8Array,
  key?: string,
];
type RemovedRow = [key: string, expiresAt: number | null];

/** One store in an open file. */
export class SqliteConnection implements Connection {
  readonly identity: string;
  readonly #database: Database;
  readonly #store: string;

  constructor(database: Database, store: string) {
    this.#database = database;
    this.#store = store;
    this.identity = `${fileIdentity(database.path)} ${store}`;
  }

  readNow(name: string, now?: number): Entry | undefined {
    const row = this.#database.statement<EntryRow>(sql.READ).get(this.#store, sortKey(name));
    return row && (row[2] === null || row[2] > (now ?? Date.now()))
      ? entryOf(name, row)
      : undefined;
  }

  read(names: readonly string[], deadline: Deadline): Promise<(Entry | undefined)[]> {
    return this.#database.reading(deadline, (now) => names.map((name) => this.readNow(name, now)));
  }

  scan(scan: Scan, deadline: Deadline): Promise<Page> {
    const store = this.#store;
    return this.#database.reading(deadline, (now) => {
      const statement = this.#database.statement<EntryRow>(
        scan.reverse ? sql.SCAN_REVERSE : sql.SCAN,
      );
      return fillPage(scan, function* ({ start, end }, wanted) {
        for (const row of statement.iterate(store, start, end, now, Number(scan.values), wanted)) {
          yield entryOf(nameOf(row[5] as string), row);
        }
      });
    });
  }

  async write(commits: readonly Commit[], deadline: Deadline): Promise<Outcome[]> {
    // The sync blocks the process. Yielding first lets timers and sockets run between two writes.
    await sleep(0);
    return this.#database.writing(deadline, (now) => {
      const changed: string[] = [];
      const outcomes = commits.map(({ version, checks, mutations }): Outcome => {
        const conflicts = failedChecks(checks, (name) => this.#liveVersion(sortKey(name), now));
        if (conflicts.length > 0) return { ok: false, conflicts };
        return {
          ok: true,
          existed: mutations.map((one) => this.#apply(one, version, now, changed)),
        };
      });
      logChanges(this.#database, this.#store, changed, now);
      return outcomes;
    });
  }

  erase(ranges: readonly Range[], deadline: Deadline): Promise<number> {
    return this.#database.writing(deadline, (now) => {
      const removed = ranges.flatMap(({ start, end }) => this.#remove(now, sql.ERASE, start, end));
      return removed.filter(([, expiresAt]) => expiresAt === null || expiresAt > now).length;
    });
  }

  async sweep(limit: number, deadline: Deadline): Promise<number> {
    const database = this.#database;
    const isDue = await database.reading(
      deadline,
      (now) =>
        database.statement(sql.ANY_EXPIRED).get(this.#store, now) || isLogOverdue(database, now),
    );
    if (!isDue) return 0;
    return database.writing(deadline, (now) => {
      if (isLogOverdue(database, now)) trimLog(database, now);
      return this.#remove(now, sql.SWEEP, now, limit).length;
    });
  }

  watch(listener: ChangeListener, deadline: Deadline): Promise<() => void> {
    const log = new SqliteChangeLog(this.#database, this.#store);
    return followChangeLog(log, listener, { deadline, interval: POLL_MILLISECONDS });
  }

  drop(deadline: Deadline): Promise<void> {
    return this.#database.writing(deadline, () => {
      for (const table of ["entries", "watchers", "changes"]) {
        this.#database.statement(`DELETE FROM ${table} WHERE store = ?`).run(this.#store);
      }
    });
  }

  close(): void {
    this.#database.close();
  }

  #liveVersion(key: string, now: number): string | undefined {
    return this.#database.statement<[string]>(sql.LIVE_VERSION).get(this.#store, key, now)?.[0];
  }

  /** Says whether the key existed, and adds it to `changed` if a row changed. */
  #apply({ name, content }: Mutation, version: string, now: number, changed: string[]): boolean {
    const key = sortKey(name);
    if (!content) {
      const [row] = this.#database.statement<RemovedRow>(sql.DELETE).all(this.#store, key);
      if (row) changed.push(key);
      return row !== undefined && (row[1] === null || row[1] > now);
    }
    const { kind, data, meta = null } = content;
    // SQLite's text ends at a NUL, so text that has one is kept as its bytes.
    const value = typeof data === "string" && data.includes("\0") ? Buffer.from(data) : data;
    const expiresAt = expiryOf(content, now) ?? null;
    const row = [this.#store, key, version, kind, expiresAt, meta, value];
    const existed = this.#database.statement(sql.REPLACE).run(...row, now).changes > 0;
    if (!existed) this.#database.statement(sql.PUT).run(...row);
    changed.push(key);
    return existed;
  }

  #remove(now: number, deletion: string, ...parameters: Cell[]): RemovedRow[] {
    const rows = this.#database.statement<RemovedRow>(deletion).all(this.#store, ...parameters);
    logChanges(
      this.#database,
      this.#store,
      rows.map(([key]) => key),
      now,
    );
    return rows;
  }
}

function entryOf(name: string, [version, kind, expiresAt, meta, data]: EntryRow): Entry {
  return { name, version, kind, data, meta: meta ?? undefined, expiresAt: expiresAt ?? undefined };
}

/** Device and inode, which are the same through every link to a file. */
function fileIdentity(path: string): string {
  if (path === IN_MEMORY) return crypto.randomUUID();
  const { dev, ino } = statSync(path, { bigint: true });
  return `${dev}:${ino}`;
}
