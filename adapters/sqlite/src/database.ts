import { type Stats, statSync } from "node:fs";
import { dirname } from "node:path";
import { configError, type Deadline, sleep, unsupportedFormat } from "@keygrove/core/adapter";
import { type Cell, type Driver, loadDriver, type Statement } from "./driver.js";
import { asCommitFault, asFault, isBusy, notOurs } from "./faults.js";
import { IN_MEMORY } from "./location.js";
import { APPLICATION_ID, FORMAT, SCHEMA } from "./schema.js";

const LONGEST_LOCK_PAUSE = 4;
const SMALLEST_PAGE = 512;

/** An open file: statements, transactions, and waiting for locks without blocking the process. */
export class Database {
  readonly path: string;
  readonly #driver: Driver;
  readonly #statements = new Map<string, Statement<unknown>>();

  constructor(path: string, driver: Driver) {
    this.path = path;
    this.#driver = driver;
  }

  /** Prepared on first use. */
  statement<Row = Cell[]>(sql: string): Statement<Row> {
    let statement = this.#statements.get(sql);
    if (!statement) {
      statement = this.#driver.prepare(sql);
      statement.setReturnArrays(true);
      this.#statements.set(sql, statement);
    }
    return statement as Statement<Row>;
  }

  /** Runs `body` on one snapshot. */
  reading<T>(deadline: Deadline, body: (now: number) => T): Promise<T> {
    return this.whenFree(deadline, () => this.#transaction("BEGIN", body));
  }

  /** Runs `body` under the write lock, and syncs what it wrote. */
  writing<T>(deadline: Deadline, body: (now: number) => T): Promise<T> {
    return this.whenFree(deadline, () => this.#transaction("BEGIN IMMEDIATE", body));
  }

  /** Repeats `attempt` while another connection's lock is in its way. */
  async whenFree<T>(deadline: Deadline, attempt: () => T): Promise<T> {
    for (;;) {
      try {
        return attempt();
      } catch (thrown) {
        if (!isBusy(thrown) || deadline.remaining() <= LONGEST_LOCK_PAUSE)
          throw asFault(thrown, this.path);
      }
      await sleep(Math.random() * LONGEST_LOCK_PAUSE);
    }
  }

  close(): void {
    this.#driver.close();
  }

  #transaction<T>(begin: string, body: (now: number) => T): T {
    this.statement(begin).run();
    try {
      const result = body(Date.now());
      try {
        this.statement("COMMIT").run();
      } catch (thrown) {
        throw begin === "BEGIN" ? thrown : asCommitFault(thrown, this.path);
      }
      return result;
    } finally {
      if (this.#driver.isTransaction) this.#driver.exec("ROLLBACK");
    }
  }
}

/** Opens or creates the file. One that is not a whole Keygrove database is never written to. */
export async function openDatabase(path: string, deadline: Deadline): Promise<Database> {
  const DatabaseSync = await loadDriver();
  let driver: Driver;
  try {
    if (path !== IN_MEMORY) checkFile(path);
    driver = new DatabaseSync(path);
  } catch (thrown) {
    throw asFault(thrown, path);
  }
  const database = new Database(path, driver);
  try {
    const wasEmpty = await database.whenFree(deadline, () => {
      const empty = isEmpty(database);
      // fullfsync is for macOS, where a plain fsync stops at the drive's cache.
      driver.exec("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON");
      return empty;
    });
    // Asked again under the lock: another process may be setting it up too.
    if (wasEmpty) await database.writing(deadline, () => isEmpty(database) && driver.exec(SCHEMA));
    return database;
  } catch (error) {
    database.close();
    throw error;
  }
}

/** Goes by `stat` alone: closing a descriptor would drop this process's SQLite locks on the file. */
function checkFile(path: string): void {
  if (!stat(dirname(path))?.isDirectory())
    throw configError(`The folder of ${path} does not exist. Create it first.`);
  const file = stat(path);
  if (file && !file.isFile()) throw configError(`${path} is not a file.`);
  // SQLite pads a last page that was cut short, and takes a one-byte file for an empty one.
  if (endsInsidePage(path, SMALLEST_PAGE))
    throw notOurs(path, "is not a database, or was cut short");
}

/** A write-ahead log may hold the rest of such a page, after a checkpoint that ran out of disk. */
function endsInsidePage(path: string, pageSize: number): boolean {
  return (stat(path)?.size ?? 0) % pageSize !== 0 && !stat(`${path}-wal`)?.size;
}

function stat(path: string): Stats | undefined {
  return statSync(path, { throwIfNoEntry: false });
}

/** True for a new database and false for one of ours. Anything else is refused. */
function isEmpty(database: Database): boolean {
  const { path } = database;
  const [application, format, tables, pageSize] = database
    .statement<number[]>(
      `SELECT application_id, user_version, (SELECT count(*) FROM sqlite_schema), page_size
       FROM pragma_application_id, pragma_user_version, pragma_page_size`,
    )
    .get() as [number, number, number, number];
  if (application === 0 && format === 0 && tables === 0) return true;
  if (application !== APPLICATION_ID || format < 1)
    throw notOurs(path, "is another program's database");
  if (format > FORMAT) throw unsupportedFormat(path, format, FORMAT);
  if (endsInsidePage(path, pageSize)) throw notOurs(path, "was cut short");
  return false;
}
