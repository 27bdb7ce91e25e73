import { postgres } from "@keygrove/postgres";
import { startPostgres, until } from "@keygrove/test-servers";
import {
  expectFlatWatchCost,
  forFile,
  mirror,
  newStore,
  opened,
  recovery,
  testWatchAcrossProcesses,
} from "@keygrove/test-servers/scenarios";
import { expect, test } from "vitest";
import { callersPool } from "./callers-pool.js";

const server = await forFile(startPostgres());

testWatchAcrossProcesses(() => newStore(server.url));

test("noticing a change reads no more rows in a large store", async () => {
  // One session, so that flushing its statistics flushes them all.
  const pool = callersPool({ connectionString: server.url, max: 1 });
  await expectFlatWatchCost(postgres({ pool, schema: "metered" }), async () => {
    await pool.query("SELECT pg_stat_force_next_flush()");
    const { rows } = await pool.query(`
      SELECT sum(seq_tup_read + idx_tup_fetch) FROM pg_stat_user_tables WHERE schemaname = 'metered'`);
    return Number(rows[0].sum);
  });
});

test("watch reports a commit that began before a later one and ended after it", async () => {
  const url = `${server.url}?schema=overtaken`;
  const [slow, quick] = [await opened(url), await opened(url)];
  await slow.set("slow/2", "old");
  const seen = await mirror(quick);
  const other = await callersPool({ connectionString: server.url }).connect();
  await other.query("BEGIN; SELECT FROM overtaken.keygrove_entries FOR UPDATE");

  const commit = slow.atomic().set("slow/1", 1).set("slow/2", 2).commit();
  await until("the slow commit to wait", async () => {
    return (await server.query("SELECT FROM pg_locks WHERE NOT granted")).length > 0;
  });
  await quick.set("quick", 3);
  await seen.reaches({ quick: 3 });
  await other.query("ROLLBACK");
  other.release();
  expect(await commit).toMatchObject({ ok: true });
  await seen.reaches({ quick: 3, "slow/1": 1, "slow/2": 2 });
});

test("watch goes on after Postgres crashes", async () => {
  const url = newStore(server.url);
  const writer = await opened(url);
  await writer.set("gone", 1);
  const seen = await mirror(await opened(url));
  await server.restart();
  await recovery(writer);
  await writer.delete("gone");
  await seen.reaches({ recovered: true, gone: "deleted" });
});
