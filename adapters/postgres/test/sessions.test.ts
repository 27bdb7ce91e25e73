import { startPostgres, until } from "@keygrove/test-servers";
import {
  CRASH_TIMEOUT,
  crashUnderLoad,
  faultOf,
  forFile,
  newStore,
  opened,
  outcomeOf,
} from "@keygrove/test-servers/scenarios";
import pg from "pg";
import { expect, onTestFinished, test } from "vitest";

const server = await forFile(startPostgres({ settings: { deadlock_timeout: "500ms" } }));

const OTHERS = `pg_stat_activity WHERE backend_type = 'client backend' AND pid <> pg_backend_pid()`;
const terminate = (which = "true") =>
  server.query(`SELECT pg_terminate_backend(pid, 5000) FROM ${OTHERS} AND ${which}`);
const WAITING = "wait_event_type = 'Lock'";
const someoneWaits = () =>
  until(
    "a lock wait",
    async () => (await server.query(`SELECT FROM ${OTHERS} AND ${WAITING}`)).length > 0,
  );

/** A store with the keys `a` and `b`, and another program's transaction that has locked `b`. */
async function withLockedRow(schema: string, timeout?: number) {
  const store = await opened(`${server.url}?schema=${schema}`, { timeout });
  await store.atomic().set("a", "old").set("b", "old").commit();
  const other = new pg.Client(server.url);
  await other.connect();
  onTestFinished(() => other.end());
  const lock = (order: string) =>
    other.query(`SELECT FROM ${schema}.keygrove_entries ORDER BY key ${order} LIMIT 1 FOR UPDATE`);
  await other.query("BEGIN; SET LOCAL deadlock_timeout = '1min'");
  await lock("DESC");
  const commit = () => store.atomic().set("a", "new").set("b", "new").commit();
  return { store, other, commit, lockFirstRow: () => lock("ASC") };
}

test("terminating idle sessions goes unnoticed", async () => {
  const store = await opened(newStore(server.url));
  await store.set("n", 1);
  expect((await terminate()).length).toBeGreaterThan(0);
  expect(await store.increment("n")).toBe(2);
});

test("terminating a session in the middle of a commit applies none of it", async () => {
  const { store, other, commit } = await withLockedRow("terminated");
  const outcome = outcomeOf(commit());
  await someoneWaits();
  await terminate(WAITING);
  expect(await outcome).toBe("OUTCOME_UNKNOWN");
  await other.query("ROLLBACK");
  expect(await store.getMany(["a", "b"])).toEqual(["old", "old"]);
});

test("terminating sessions under load loses nothing", { timeout: CRASH_TIMEOUT }, () =>
  crashUnderLoad(newStore(server.url), terminate),
);

test("a commit that waits out its timeout for a lock is UNAVAILABLE, and never applied", async () => {
  const { store, other, commit } = await withLockedRow("blocked", 2000);
  expect((await faultOf(commit())).code).toBe("UNAVAILABLE");
  await other.query("ROLLBACK");
  expect(await store.getMany(["a", "b"])).toEqual(["old", "old"]);
});

test("a deadlock is retried inside", async () => {
  const { store, other, commit, lockFirstRow } = await withLockedRow("deadlocked");
  const committed = commit();
  await someoneWaits();
  // The commit holds this row, so the lock is granted only once Postgres has aborted the commit.
  await lockFirstRow();
  await other.query("ROLLBACK");
  expect(await committed).toMatchObject({ ok: true });
  expect(await store.getMany(["a", "b"])).toEqual(["new", "new"]);
});

test("a serialization failure is retried inside", async () => {
  const store = await opened(`${server.url}?schema=flaky`);
  await server.query(`
    CREATE SEQUENCE flaky.tries;
    CREATE FUNCTION flaky.fail_twice() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
      IF nextval('flaky.tries') <= 2 THEN RAISE serialization_failure; END IF;
      RETURN NEW;
    END $$;
    CREATE TRIGGER fail_twice BEFORE INSERT ON flaky.keygrove_entries
      FOR EACH ROW EXECUTE FUNCTION flaky.fail_twice();
  `);
  expect(await store.set("a", 1)).toMatchObject({ ok: true, created: true });
  expect(await server.query("SELECT last_value FROM flaky.tries")).toEqual([{ last_value: "3" }]);
});
