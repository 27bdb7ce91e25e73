import { startRedis } from "@keygrove/test-servers";
import { faultOf, forTest, numbered, opened } from "@keygrove/test-servers/scenarios";
import { open } from "keygrove";
import { expect, test } from "vitest";

const limited = (policy: string) =>
  forTest(startRedis({ args: ["--maxmemory", "6mb", "--maxmemory-policy", policy] }));

test.each(["noeviction", "volatile-lru"])(
  "a commit that runs out of memory is all or nothing (%s)",
  async (policy) => {
    const store = await opened((await limited(policy)).url, { timeout: 2000 });
    const commit = (round: number) => {
      // Redis lets a script go on once it has written, so the delete comes first.
      const atomic = store
        .atomic()
        .delete(`marker/${round - 1}`)
        .set(`marker/${round}`, 1);
      for (const [name] of numbered(`rounds/${round}`, 100)) {
        atomic.set(name, "x".repeat(5000), { ttl: 600_000 });
      }
      return atomic.commit();
    };
    let rounds = 0;
    const fault = await faultOf(
      (async () => {
        for (; rounds < 50; rounds++) await commit(rounds);
      })(),
    );

    expect(fault.code).toBe("UNAVAILABLE");
    expect(fault.message).toMatch(/memory/i);
    expect(await store.count("rounds")).toBe(rounds * 100);
    expect(await store.names("marker").toArray()).toEqual([`marker/${rounds - 1}`]);

    // A full server can still be read, and emptied.
    expect(await store.delete("rounds/0/0")).toBe(true);
    expect(await store.deleteTree("rounds")).toBe(rounds * 100 - 1);
    expect(await commit(rounds)).toMatchObject({ ok: true });
  },
);

test("a server that is over its limit can be opened, read and emptied", async () => {
  const server = await forTest(startRedis());
  await (await opened(server.url)).setMany(numbered("a", 10));
  await server.command("CONFIG", "SET", "maxmemory", "1");
  const store = await opened(server.url, { timeout: 1000 });
  expect(await store.get("a/1")).toBe(1);
  expect((await faultOf(store.set("b", 1))).code).toBe("UNAVAILABLE");
  expect(await store.delete("a/1")).toBe(true);
  expect(await store.clear()).toBe(9);
});

test.each(["allkeys-lru", "allkeys-lfu", "allkeys-random"])(
  "%s is refused at open",
  async (policy) => {
    const fault = await faultOf(open((await limited(policy)).url));
    expect(fault.code).toBe("CONFIG");
    expect(fault.message).toContain(policy);
    expect(fault.message).toContain("noeviction");
  },
);

test("whichever of a store's keys is evicted later, no answer is wrong", async () => {
  const server = await forTest(startRedis());
  const fill = async () => {
    await server.command("FLUSHALL");
    const store = await opened(server.url);
    await store.set("a", 1);
    await store.set("b", 2, { ttl: 600_000 });
    return store;
  };
  await fill();
  const keys = await server.command<string[]>("KEYS", "*");
  expect(keys.length).toBeGreaterThan(1);

  for (const key of keys) {
    const store = await fill();
    await server.command("DEL", key);
    const calls = [
      [() => store.get("a"), 1],
      [() => store.names().toArray(), ["a", "b"]],
      [() => store.set("a", 3, { if: "absent" }), { ok: false }],
      [() => store.clear(), 2],
    ] as const;
    for (const [call, right] of calls) {
      const answer = await call().catch(({ code }) => code);
      expect([right, "CORRUPT"], `without ${key}`).toContainEqual(answer);
    }
  }
});

test("a store that Redis evicted whole after it was opened is CORRUPT, not empty", async () => {
  const server = await forTest(startRedis());
  const store = await opened(server.url);
  await store.set("a", 1);
  await server.command("CONFIG", "SET", "maxmemory-policy", "allkeys-lru");
  await server.command("CONFIG", "SET", "maxmemory", "1");
  await expect.poll(() => server.command("DBSIZE")).toBe(0);
  await server.command("CONFIG", "SET", "maxmemory", "0");

  for (const call of [store.get("a"), store.count(), store.set("a", 2, { if: "absent" })].map(
    faultOf,
  )) {
    expect((await call).code).toBe("CORRUPT");
  }
});
