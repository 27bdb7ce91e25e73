import { copyFileSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { importKeys, readKeys } from "@keygrove/formats";
import { startPostgres, startRedis, startRedisCluster } from "@keygrove/test-servers";
import { Cluster } from "ioredis";
import { expect, onTestFinished, test } from "vitest";
import { open } from "../src/index.js";
import { CONTENTS } from "./frozen-contents.js";

const fixture = (name) => join(import.meta.dirname, "fixtures/format-1", name);

async function started(start) {
  const server = await start();
  onTestFinished(() => server.stop());
  return server;
}

async function replay(file, send) {
  for (const line of readFileSync(fixture(file), "utf8").trim().split("\n")) {
    const [command, key, ...rest] = JSON.parse(line);
    await send(command, key, ...rest.map((text) => Buffer.from(text, "latin1")));
  }
}

async function expectContents(store) {
  const expected = CONTENTS.map(([name, value, { meta = {}, expiresAt } = {}]) => ({
    name,
    value,
    meta,
    expiresAt,
  }));
  const plain = (keys) =>
    keys.map(({ name, value, meta, expiresAt }) => ({ name, value, meta, expiresAt }));
  expect(plain(await store.list().toArray())).toStrictEqual(expected);
  expect(plain(await Promise.all(CONTENTS.map(([name]) => store.getKey(name))))).toStrictEqual(
    expected,
  );
  expect(await store.has("expired")).toBe(false);
}

/** Reads all of a frozen store, then uses every kind of write on it. */
async function expectWhole(url) {
  await using store = await open(url);
  await expectContents(store);
  await using other = await open(url, { store: "other:{é}*" });
  expect(await other.getMany(["only", "a"])).toEqual(["other", undefined]);

  const changes = (await store.watch("a"))[Symbol.asyncIterator]();
  const { version } = await store.getKey("a");
  expect(await store.set("a", "new", { if: { version } })).toMatchObject({
    ok: true,
    created: false,
  });
  expect((await changes.next()).value.key.value).toBe("new");
  expect((await store.set("expired", "again")).created).toBe(true);
  expect(await store.clear()).toBe(CONTENTS.length + 1);
}

test("a SQLite file of format 1 opens whole", async () => {
  const folder = mkdtempSync(join(tmpdir(), "keygrove-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  copyFileSync(fixture("store.db"), join(folder, "store.db"));
  await expectWhole(`sqlite:${join(folder, "store.db")}`);
});

test("Redis keys of format 1 open whole", async () => {
  const server = await started(startRedis);
  await replay("redis.jsonl", (...command) => server.command(...command));
  await expectWhole(server.url);
});

test("Redis Cluster keys of format 1 open whole", async () => {
  const { url } = await started(startRedisCluster);
  const client = new Cluster([url.replace("+cluster", "").split(",")[0]]);
  await replay("redis-cluster.jsonl", (...command) => client.call(...command));
  client.disconnect();
  await expectWhole(url);
});

test("Postgres tables and functions of format 1 open whole", async () => {
  const server = await started(startPostgres);
  await server.query(readFileSync(fixture("postgres.sql"), "utf8"));
  await expectWhole(server.url);
});

test("a dump of format 1 imports whole", async () => {
  await using store = await open("memory:");
  await importKeys(store, await readKeys(readFileSync(fixture("dump.jsonl")), { format: "dump" }));
  await expectContents(store);
});
