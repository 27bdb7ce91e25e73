// Each backend through its bare driver, one command or prepared statement a call.
import { DatabaseSync } from "@photostructure/sqlite";
import { Redis } from "ioredis";
import pg from "pg";
import type { Contender, Payload } from "../workload.js";

/** The name of every contender here. */
export const BARE = "bare driver";

interface TextStore {
  get(key: string): unknown;
  set(key: string, text: string): unknown;
  close(): unknown;
}

/** A Map. */
export function bareMap(payload: Payload): Contender {
  const map = new Map<string, string>();
  return bare(payload, {
    get: (key) => map.get(key),
    set: (key, text) => map.set(key, text),
    close: () => map.clear(),
  });
}

/** GET and SET through ioredis. */
export function bareRedis(payload: Payload, url: string): Contender {
  const client = new Redis(url);
  return bare(payload, {
    get: (key) => client.get(key),
    set: (key, text) => client.set(key, text),
    close: () => client.quit(),
  });
}

/** Prepared statements on a pool of pg. */
export async function barePostgres(payload: Payload, url: string): Promise<Contender> {
  const pool = new pg.Pool({ connectionString: url });
  await pool.query(
    'CREATE TABLE IF NOT EXISTS bare (key text COLLATE "C" PRIMARY KEY, value text)',
  );
  const select = { name: "select", text: "SELECT value FROM bare WHERE key = $1" };
  const upsert = {
    name: "upsert",
    text: "INSERT INTO bare VALUES ($1, $2) ON CONFLICT (key) DO UPDATE SET value = $2",
  };
  return bare(payload, {
    get: async (key) => (await pool.query({ ...select, values: [key] })).rows[0]?.value,
    set: (key, text) => pool.query({ ...upsert, values: [key, text] }),
    close: () => pool.end(),
  });
}

/** Prepared statements with a commit a row, on the driver, cache and durability that the adapter uses. */
export function bareSqlite(payload: Payload, path: string): Contender {
  const builtIn = process.getBuiltinModule("node:sqlite") as
    | { DatabaseSync: typeof DatabaseSync }
    | undefined;
  const database = new (builtIn?.DatabaseSync ?? DatabaseSync)(path);
  database.exec("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON");
  database.exec("PRAGMA cache_size = -32768");
  database.exec(
    "CREATE TABLE IF NOT EXISTS bare (key TEXT PRIMARY KEY, value TEXT, writes INTEGER DEFAULT 0)",
  );
  const select = database.prepare("SELECT value FROM bare WHERE key = ?");
  // SQLite skips the sync for a row that stays the same, and the workload repeats its values.
  const upsert = database.prepare(
    "INSERT INTO bare (key, value) VALUES (?, ?) ON CONFLICT DO UPDATE SET value = excluded.value, writes = writes + 1",
  );
  return bare(payload, {
    get: (key) => select.get(key)?.value,
    set: (key, text) => upsert.run(key, text),
    close: () => database.close(),
  });
}

function bare({ isText }: Payload, { get, set, close }: TextStore): Contender {
  return {
    name: BARE,
    get: isText ? async (key) => get(key) : async (key) => JSON.parse((await get(key)) as string),
    set: async (key, value) => set(key, isText ? (value as string) : JSON.stringify(value)),
    close,
  };
}
