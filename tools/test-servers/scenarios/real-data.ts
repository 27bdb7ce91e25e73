// A backend that others use too. The conformance suite must leave all of it as it was.
import { DatabaseSync } from "@photostructure/sqlite";
import { Redis } from "ioredis";
import { open } from "keygrove";
import pg from "pg";
import { expect } from "vitest";

const ANOTHER_TABLE = "CREATE TABLE another_program AS SELECT 'its data' AS data";

/** A backend as its own driver sees it. */
interface Driver {
  addForeignData(): unknown;
  contents(): Promise<unknown>;
  close(): unknown;
}

const DRIVERS: Record<string, (url: string) => Driver> = {
  sqlite(url) {
    const database = new DatabaseSync(url.slice("sqlite:".length));
    const rows = (sql: string) => database.prepare(sql).all();
    return {
      addForeignData: () => database.exec(ANOTHER_TABLE),
      contents: async () =>
        rows("SELECT name FROM sqlite_schema WHERE type = 'table' AND name NOT LIKE 'sqlite%'").map(
          ({ name }) => [name, rows(`SELECT * FROM ${name}`)],
        ),
      close: () => database.close(),
    };
  },

  redis(url) {
    const client = new Redis(url);
    return {
      addForeignData: () => client.set("another:program", "its data"),
      async contents() {
        const keys = (await client.keys("*")).sort();
        return Promise.all(keys.map(async (key) => [key, await client.dumpBuffer(key)]));
      },
      close: () => client.disconnect(),
    };
  },

  postgres(url) {
    const pool = new pg.Pool({ connectionString: url, max: 1 });
    const rows = async (sql: string) => (await pool.query(sql)).rows;
    return {
      addForeignData: () => rows(ANOTHER_TABLE),
      async contents() {
        const tables = await rows(
          "SELECT tablename AS name FROM pg_tables WHERE schemaname = 'public' ORDER BY 1",
        );
        return Promise.all(
          tables.map(async ({ name }) => [name, await rows(`SELECT * FROM ${name} t ORDER BY t`)]),
        );
      },
      close: () => pool.end(),
    };
  },
};

async function withDriver<T>(url: string, use: (driver: Driver) => T): Promise<T> {
  const driver = DRIVERS[url.slice(0, url.indexOf(":"))](url);
  try {
    return await use(driver);
  } finally {
    await driver.close();
  }
}

/**
 * Stores keys in the default store and in one named `production`, and another program's data. Gives
 * the function that fails unless the backend then holds exactly that.
 */
export async function putInUse(url: string): Promise<() => Promise<void>> {
  for (const target of [url, `${url}?store=production`]) {
    const store = await open(target);
    await store.setMany(Object.entries({ k: 1, "p/-/a": 2, "user:/app/a": 3 }));
    await store.close();
  }
  await withDriver(url, (driver) => driver.addForeignData());
  const contents = () => withDriver(url, (driver) => driver.contents());
  const before = await contents();
  return async () => expect(await contents()).toEqual(before);
}
