import { startRedis, startRedisCluster } from "@keygrove/test-servers";
import { faultOf, forFile, forTest, opened, recovery } from "@keygrove/test-servers/scenarios";
import { open } from "keygrove";
import { beforeEach, expect, test } from "vitest";

const FORMAT_KEY = "keygrove:default:{0}:format";
const ENTRIES = "keygrove:default:{0}:entries";

const server = await forFile(startRedis());
beforeEach(() => server.command("FLUSHALL"));

async function expectRefused(call: () => Promise<unknown>, code: string) {
  const digest = async () => {
    const keys = (await server.command<string[]>("KEYS", "*")).sort();
    return Promise.all(keys.map(async (key) => [key, await server.command("DUMP", key)]));
  };
  const before = await digest();
  expect((await faultOf(call())).code).toBe(code);
  expect(await digest()).toEqual(before);
}

test("SCRIPT FLUSH goes unnoticed, also amid writes", async () => {
  const store = await opened(server.url);
  for (let round = 1; round <= 20; round++) {
    const [, count] = await Promise.all([server.command("SCRIPT", "FLUSH"), store.increment("n")]);
    expect(count).toBe(round);
    expect(await store.names().toArray()).toEqual(["n"]);
  }
});

test("after Redis restarts empty no version repeats", async () => {
  const versions = [];
  const survivor = await opened(server.url);
  for (let life = 0; life < 3; life++) {
    for (const store of [await opened(server.url), survivor]) {
      const { version } = await store.set("a", "same");
      for (const old of versions) {
        expect(await store.set("a", "stale", { if: { version: old } })).toEqual({ ok: false });
      }
      versions.push(version);
    }
    await server.restart();
    await recovery(survivor);
    expect(await survivor.has("a")).toBe(false);
  }
  expect(new Set(versions).size).toBe(6);
});

test("a newer format is UNSUPPORTED_FORMAT, and untouched", async () => {
  const store = await opened(server.url);
  await store.set("a", 1);
  await server.command("SET", FORMAT_KEY, "2 1");
  await server.command("HSET", ENTRIES, "", "2");
  await expectRefused(() => open(server.url), "UNSUPPORTED_FORMAT");
  await expectRefused(() => store.set("a", 2), "UNSUPPORTED_FORMAT");
  await expectRefused(() => store.get("a"), "UNSUPPORTED_FORMAT");
});

test.each([
  ["SET", FORMAT_KEY, "somebody else's"],
  ["RPUSH", FORMAT_KEY, "a list"],
  ["SET", ENTRIES, "text"],
  ["HSET", ENTRIES, "field", "value"],
  ["SET", "keygrove:default:{0}:expiry", "text"],
])("foreign data (%s %s) is CORRUPT, and untouched", async (command, key, ...values) => {
  await server.command("SET", FORMAT_KEY, "1 1");
  await server.command("DEL", key);
  await server.command(command, key, ...values);
  await expectRefused(async () => (await opened(server.url)).set("a", 1), "CORRUPT");
});

test("a URL of the wrong kind, or with a database that is not there, is CONFIG", async () => {
  const cluster = await forTest(startRedisCluster());
  for (const url of [
    cluster.nodes[0].url,
    server.url.replace("redis:", "redis+cluster:"),
    `${server.url}/99`,
  ]) {
    await expectRefused(() => open(url), "CONFIG");
  }
});
