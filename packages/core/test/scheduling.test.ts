import { hash } from "@keygrove/hash";
import { expect, test } from "vitest";
import { createStore, KeygroveError } from "../src/index.js";

const sleep = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));
const codesOf = async (calls) =>
  (await Promise.allSettled(calls)).map((result) => result.reason?.code);

/** A hash adapter with only the required methods, whose writes go through `around`. */
function remote(around = (write) => write()) {
  const adapter = hash();
  const inner = adapter.connect();
  const trips = [];
  const connection = {
    read(names) {
      trips.push(`read ${names.length}`);
      return inner.read(names);
    },
    write(commits) {
      trips.push(`write ${commits.length}`);
      return around(() => inner.write(commits), commits);
    },
    scan: (scan) => inner.scan(scan),
    sweep: (limit) => inner.sweep(limit),
    close() {},
  };
  return {
    trips,
    adapter: { ...adapter, connect: () => connection },
    direct: createStore(adapter),
  };
}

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
  const never = () => new Promise(() => {});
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
