import { startPostgres } from "@keygrove/test-servers";
import { faultOf, forFile, numbered, opened } from "@keygrove/test-servers/scenarios";
import { open } from "keygrove";
import { expect, test } from "vitest";

const server = await forFile(startPostgres());
const inSchema = (schema: string) => `${server.url}?schema=${schema}`;

async function expectRefused(schema: string, code: string, url = inSchema(schema)) {
  const contents = () =>
    server.query(
      `SELECT schema_to_xml(nspname, true, false, '')::text,
         (SELECT count(*) FROM pg_proc WHERE pronamespace = home.oid)
       FROM pg_namespace home WHERE nspname = $1`,
      [schema],
    );
  const before = await contents();
  expect((await faultOf(open(url))).code).toBe(code);
  expect(await contents()).toEqual(before);
}

test("a newer format is UNSUPPORTED_FORMAT, and untouched", async () => {
  await (await opened(inSchema("newer"))).set("a", 1);
  await server.query(
    "UPDATE newer.keygrove_format SET version = 2; DROP FUNCTION newer.keygrove_erase",
  );
  await expectRefused("newer", "UNSUPPORTED_FORMAT");
});

test.each(["entries", "format"])(
  "a foreign table keygrove_%s is CORRUPT, and untouched",
  async (table) => {
    await server.query(
      `CREATE SCHEMA ${table}; CREATE TABLE ${table}.keygrove_${table} AS SELECT 1 AS id`,
    );
    await expectRefused(table, "CORRUPT");
  },
);

test("a role without CREATE is DENIED while the tables are missing", async () => {
  await server.query("CREATE ROLE guest LOGIN");
  await expectRefused("public", "DENIED", server.url.replace("//postgres@", "//guest@"));
});

test("a dropped table is CORRUPT, never an empty store", async () => {
  const store = await opened(inSchema("dropped"));
  await server.query("DROP TABLE dropped.keygrove_entries");
  expect((await faultOf(store.get("a"))).code).toBe("CORRUPT");
});

test("a read-only database can be read, and a write is DENIED", async () => {
  await (await opened(inSchema("frozen"))).set("a", 1);
  const store = await opened(`${inSchema("frozen")}&options=-c+default_transaction_read_only%3Don`);
  expect(await store.get("a")).toBe(1);
  expect((await faultOf(store.set("a", 2))).code).toBe("DENIED");
});

test("any text survives a database that is not UTF-8", async () => {
  await server.query(
    "CREATE DATABASE latin ENCODING LATIN1 LOCALE_PROVIDER libc TEMPLATE template0",
  );
  const store = await opened(server.url.replace(/postgres$/, "latin"));
  await store.set("😀", "値", { meta: { "～": "😀" } });
  expect(await store.list().toArray()).toMatchObject([
    { name: "😀", value: "値", meta: { "～": "😀" } },
  ]);
});

test("expired keys that nobody reads leave no row, and unwatched writes log none", async () => {
  const rowsOf = async (table: string) =>
    (await server.query(`SELECT FROM brief.keygrove_${table}`)).length;
  const store = await opened(inSchema("brief"));
  await store.setMany(numbered("brief", 1000).map((entry) => [...entry, { ttl: 2000 }]));
  expect(await rowsOf("entries")).toBe(1000);
  await expect.poll(() => rowsOf("entries"), { timeout: 90_000, interval: 250 }).toBe(0);
  expect(await rowsOf("changes")).toBe(0);
});
