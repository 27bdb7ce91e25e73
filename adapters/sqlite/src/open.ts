import { type Stats, statSync } from "node:fs";
import { dirname } from "node:path";
import { configError, type Deadline, unsupportedFormat } from "@keygrove/core/adapter";
import { Database } from "./database.js";
import { loadDriver } from "./driver.js";
import { asFault, corruptFile } from "./faults.js";
import { IN_MEMORY } from "./location.js";
import { APPLICATION_ID, FORMAT, SCHEMA } from "./schema.js";

const SMALLEST_PAGE = 512;

/** fullfsync is for macOS, where a plain fsync stops at the drive's cache. */
const SETTINGS = `
  PRAGMA file.journal_mode = WAL; PRAGMA file.synchronous = FULL; PRAGMA fullfsync = ON;
  -- Up to 32 MiB, which holds the index of a million keys.
  PRAGMA file.cache_size = -32768`;

/** Opens or creates the file. One that is not a whole Keygrove database is never written to. */
export async function openDatabase(path: string, deadline: Deadline): Promise<Database> {
  const DatabaseSync = await loadDriver();
  let database: Database | undefined;
  try {
    if (path !== IN_MEMORY) checkFile(path);
    if (path !== IN_MEMORY && stat(path) && hasWal(path)) {
      // Read-only first: closing a writable connection checkpoints the write-ahead log, which would
      // modify a file that may be another program's.
      database = new Database(path, new DatabaseSync(IN_MEMORY, { readOnly: true }));
      await inspect(database, deadline);
      database.close();
    }
    database = new Database(path, new DatabaseSync(IN_MEMORY));
    await setUp(database, deadline);
    return database;
  } catch (thrown) {
    database?.close();
    throw asFault(thrown, path);
  }
}

async function setUp(database: Database, deadline: Deadline): Promise<void> {
  const wasEmpty = await inspect(database, deadline);
  await database.retryWhileBusy(deadline, () => database.run(SETTINGS));
  // Asked again under the lock: another process may be setting it up too.
  if (wasEmpty) await database.writing(deadline, () => isEmpty(database) && database.run(SCHEMA));
}

/** Attaches the file, and says whether it is empty. */
async function inspect(database: Database, deadline: Deadline): Promise<boolean> {
  await database.attach(deadline);
  return database.reading(deadline, () => isEmpty(database));
}

/** Goes by `stat` alone: closing a descriptor would drop this process's SQLite locks on the file. */
function checkFile(path: string): void {
  if (!stat(dirname(path))?.isDirectory())
    throw configError(`The folder of ${path} does not exist. Create it first.`);
  const file = stat(path);
  if (file && !file.isFile()) throw configError(`${path} is not a file.`);
  // SQLite pads a last page that was cut short, and takes a one-byte file for an empty one.
  if (endsInsidePage(path, SMALLEST_PAGE))
    throw corruptFile(path, "is not a database, or was cut short");
}

/**
 * Whether the file's last page is cut short. Not if there is a write-ahead log, which may hold the
 * rest after a checkpoint that ran out of disk.
 */
function endsInsidePage(path: string, pageSize: number): boolean {
  return sizeOf(path) % pageSize !== 0 && !hasWal(path);
}

function hasWal(path: string): boolean {
  return sizeOf(`${path}-wal`) > 0;
}

function sizeOf(path: string): number {
  return stat(path)?.size ?? 0;
}

function stat(path: string): Stats | undefined {
  return statSync(path, { throwIfNoEntry: false });
}

/** True for a new database and false for one of ours. Anything else is refused. */
function isEmpty(database: Database): boolean {
  const { path } = database;
  const ask = (sql: string): number => database.statement<[number]>(sql).get()?.[0] ?? 0;
  const tables = ask("SELECT count(*) FROM file.sqlite_schema");
  const application = ask("PRAGMA file.application_id");
  const format = ask("PRAGMA file.user_version");
  const pageSize = ask("PRAGMA file.page_size");
  if (application === 0 && format === 0 && tables === 0) return true;
  if (application !== APPLICATION_ID || format < 1)
    throw corruptFile(path, "is another program's database");
  if (format > FORMAT) throw unsupportedFormat(path, format, FORMAT);
  // The log is measured first: a checkpoint in between moves pages to the file, never back.
  const room = path === IN_MEMORY ? Infinity : sizeOf(`${path}-wal`) + sizeOf(path);
  if (endsInsidePage(path, pageSize) || room < pageSize * ask("PRAGMA file.page_count")) {
    throw corruptFile(path, "was cut short");
  }
  return false;
}
