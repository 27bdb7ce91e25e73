import { postgres } from "@keygrove/postgres";
import { startPostgres } from "@keygrove/test-servers";
import { forFile, opened } from "@keygrove/test-servers/scenarios";
import { expect, test } from "vitest";

const server = await forFile(startPostgres());

test("calls go on, each applied once, when a session loses its prepared statements", async () => {
  const store = await opened(postgres({ url: server.url }));
  await server.query(`
    CREATE TABLE seen (prepared bigint);
    CREATE FUNCTION forget() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
      INSERT INTO seen SELECT count(*) FROM pg_prepared_statements;
      EXECUTE 'DEALLOCATE ALL';
      RETURN NULL;
    END $$;
    CREATE TRIGGER forget AFTER INSERT OR UPDATE ON keygrove_entries FOR EACH ROW EXECUTE FUNCTION forget()`);
  for (let count = 1; count <= 5; count++) expect(await store.increment("n")).toBe(count);
  const seen = await server.query("SELECT prepared > 0 AS some FROM seen");
  expect([seen.length, seen[0].some, seen[4].some]).toEqual([5, true, false]);
});
