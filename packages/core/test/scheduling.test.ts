import { hash } from "@keygrove/hash";
import { expect, test } from "vitest";
import { createStore, KeygroveError, mount } from "../src/index.js";
import { codesOf, never, remote, sleep } from "./remote.js";

test("increments of one key made together share a read and a commit", async () => {
  const { adapter, trips } = remote();
  const store = createStore(adapter);
  const sums = await Promise.all(Array.from({ length: 64 }, () => store.increment("n")));
  expect(sums).toEqual(Array.from({ length: 64 }, (_, at) => at + 1));
  expect(trips).toEqual(["read 1", "write 1"]);
});

test("a write that was sent is OUTCOME_UNKNOWN; one still queued is UNAVAILABLE and is never sent", async () => {
  let isStalled = true;
  const { adapter, direct } = remote((write) => (isStalled ? new Promise(() => {}) : write()));
  const store = createStore(adapter, { timeout: 1000 });
  await store.info();
  expect(await codesOf([store.set("a", 1), store.get("a"), store.set("a", 2)])).toEqual([
    "OUTCOME_UNKNOWN",
    "UNAVAILABLE",
    "UNAVAILABLE",
  ]);
  isStalled = false;
  await store.set("b", 1);
  expect(await direct.names().toArray()).toEqual(["b"]);
});

test("a transient fault is tried again, and an unknown outcome never", async () => {
  const faults = [
    new KeygroveError("UNAVAILABLE", "Deadlock.", { transient: true }),
    undefined,
    new Error("cut"),
  ];
  const { adapter, trips } = remote((write) => {
    const fault = faults.shift();
    return fault ? Promise.reject(fault) : write();
  });
  const store = createStore(adapter);
  expect((await store.set("a", 1)).created).toBe(true);
  await expect(store.set("a", 2)).rejects.toMatchObject({
    code: "OUTCOME_UNKNOWN",
    message: expect.stringContaining('"a"'),
  });
  expect(trips).toHaveLength(3);
});

test("the queue is bounded, and what it refuses is not applied", async () => {
  const { adapter, direct } = remote();
  const store = createStore(adapter, { timeout: 100_000 });
  const value = "x".repeat(5 * 1024 * 1024);
  const codes = await codesOf(Array.from({ length: 220 }, (_, at) => store.set(`k${at}`, value)));
  expect(new Set(codes)).toEqual(new Set([undefined, "UNAVAILABLE"]));
  expect(await direct.count()).toBe(codes.filter((code) => code === undefined).length);
});

test("a failed first connection is tried again by the next call", async () => {
  const { adapter } = remote();
  let isUp = false;
  const store = createStore({
    ...adapter,
    connect: () => (isUp ? adapter.connect() : Promise.reject(new Error("down"))),
  });
  expect(await codesOf([store.get("a"), store.set("a", 1)])).toEqual([
    "UNAVAILABLE",
    "UNAVAILABLE",
  ]);
  isUp = true;
  expect(await store.get("a")).toBeUndefined();
});

test("an update's callback may use its own key, at once or after waiting", async () => {
  const store = createStore(remote().adapter, { timeout: 4000 });
  await store.set("a", 1);
  expect(await store.update("a", async (old) => old + (await store.get("a")))).toBe(2);
  const later = async (old) => {
    await sleep(1);
    return old + (await store.count());
  };
  expect(await store.update("a", later)).toBe(3);
});

test("a callback that never ends fails its call, and holds up neither others nor close", async () => {
  const store = createStore(hash(), { timeout: 400 });
  const calls = [store.update("a", never), store.transaction(never), store.set("a", 1)];
  expect(await codesOf([...calls, store.close()])).toEqual([
    "UNAVAILABLE",
    "UNAVAILABLE",
    undefined,
    undefined,
  ]);
});

test("a consumer that takes nothing for long still ends on the current state", async () => {
  const store = createStore(hash());
  await store.set("gone", 0);
  const changes = await store.watch();
  for (let at = 0; at < 30_000; at++) {
    await store.set(`churn/${at}`, at);
    await store.delete(`churn/${at}`);
  }
  await store.delete("gone");
  await store.set("last", 1);
  const seen = [];
  for await (const { type, name } of changes)
    if (seen.push(`${type} ${name}`) && name === "last") break;
  expect(seen).toContain("delete gone");
  expect(seen.length).toBeLessThanOrEqual(10_002);
});

test("a slow update neither fails nor reruns the updates around it", async () => {
  const store = createStore(remote().adapter, { timeout: 1500 });
  let runs = 0;
  const slow = async (old) => {
    runs++;
    await sleep(120);
    return old * 10;
  };
  expect(
    await Promise.all([store.increment("n"), store.update("n", slow), store.increment("n")]),
  ).toEqual([1, 10, 11]);
  expect(runs).toBe(1);
  const stuck = [
    store.increment("n"),
    store.update("n", () => new Promise(() => {})),
    store.increment("n"),
  ];
  expect(await codesOf(stuck)).toEqual([undefined, "UNAVAILABLE", undefined]);
  expect(await store.get("n")).toBe(13);
});

test("thousands of un-awaited calls on ranges and keys keep their order", async () => {
  const store = createStore(remote().adapter, { timeout: 100_000 });
  const calls = Array.from({ length: 3000 }, (_, at) => [
    store.set(`a/${at}`, at),
    store.count("a"),
    store.increment(`b/${at % 7}`),
    store.get(`a/${at}`),
    at % 10 === 9 ? store.deleteTree("a") : 0,
  ]);
  for (const [at, [, ...results]] of calls.entries()) {
    expect(await Promise.all(results)).toEqual([
      (at % 10) + 1,
      Math.floor(at / 7) + 1,
      at,
      at % 10 === 9 ? 10 : 0,
    ]);
  }
});

test("a mount that stalls holds up no call on another", async () => {
  const stalled = remote(() => new Promise(() => {})).adapter;
  const store = createStore(mount(hash(), { cache: stalled }), { timeout: 3000 });
  const stuck = [];
  for (let at = 0; at < 10; at++) {
    stuck.push(store.set(`cache/${at}`, at).catch((error) => error.code));
    expect((await store.set(`kept/${at}`, at)).ok).toBe(true);
  }
  expect(await Promise.race([...stuck, store.count("kept")])).toBe(10);
  await Promise.all(stuck);
});

test("closing a scope does not wait for the transaction around it", async () => {
  const store = createStore(hash());
  const result = await store.transaction(async () => {
    await using scope = store.scope("s");
    return await scope.increment("n");
  });
  expect(result).toBe(1);
});

test("a URL in place of an adapter is refused without being shown", () => {
  expect(() => createStore("redis://:hunter2@127.0.0.1:1")).toThrow(
    /^The adapter is text\. For a URL, use open\(\) of "keygrove"\.$/,
  );
});
