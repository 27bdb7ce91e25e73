import { startRedis } from "@keygrove/test-servers";
import { forTest, mirror, numbered, opened } from "@keygrove/test-servers/scenarios";
import { Redis } from "ioredis";
import { expect, onTestFinished, test } from "vitest";

test("a store touches no key outside its prefix, and never uses KEYS or SCAN", async () => {
  const server = await forTest(startRedis());
  await server.command("SET", "users/1", "somebody else's");
  // Redis itself then refuses and logs any step outside, inside scripts too.
  const rules = [
    "~keygrove:app:*",
    "&keygrove:app:*",
    "+@all",
    "-keys",
    "-scan",
    "-flushdb",
    "-flushall",
  ];
  await server.command("ACL", "SETUSER", "app", "on", ">app", ...rules);

  const store = await opened(`redis://app:app@127.0.0.1:${server.port}?store=app`);
  const seen = await mirror(store, "brief");
  await store.setMany(numbered("users", 1500));
  await store.set("brief", 1, { ttl: 200 });
  await seen.reaches({ brief: "deleted" });
  expect(await store.list("users", { reverse: true }).toArray()).toHaveLength(1500);
  expect(await store.deleteTree("users/1")).toBe(1);
  expect(await store.clear()).toBe(1499);

  expect(await server.command("ACL", "LOG")).toEqual([]);
  expect(await server.command("GET", "users/1")).toBe("somebody else's");
});

test("expired keys that nobody reads leave nothing in Redis", async () => {
  const server = await forTest(startRedis());
  const client = new Redis(server.url);
  onTestFinished(() => client.disconnect());
  async function contents() {
    const keys = (await client.keys("*")).sort();
    const members = async (key: string) => {
      const type = await client.type(key);
      if (type === "string") return [];
      return type === "hash" ? client.hkeys(key) : client.zrange(key, "0", "-1");
    };
    return (await Promise.all(keys.map(members))).flat().filter((name) => name.includes("brief"));
  }

  const store = await opened(server.url);
  await store.setMany(numbered("brief", 1000).map((entry) => [...entry, { ttl: 1000 }]));
  expect((await contents()).length).toBeGreaterThanOrEqual(1000);
  await expect.poll(contents, { timeout: 90_000, interval: 250 }).toEqual([]);
});
