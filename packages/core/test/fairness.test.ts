import { executionAsyncId } from "node:async_hooks";
import { hash } from "@keygrove/hash";
import { describe, expect, test } from "vitest";
import { createStore } from "../src/index.js";
import { codesOf, firstOf, gate, never, remote, sleep, times } from "./remote.js";

const slowly =
  (milliseconds) =>
  (old = 0) =>
    sleep(milliseconds, old + 1);

// These mostly sleep, so they run side by side.
describe.concurrent("slow callbacks", () => {
  test("three updates of 2.7 s finish within the timeout, in call order", async () => {
    const store = createStore(hash());
    expect(await Promise.all(times(3, () => store.update("n", slowly(2700))))).toEqual([1, 2, 3]);
  });

  test("an update that was let in does not overtake a slow one that ends first", async () => {
    const store = createStore(hash());
    const calls = [1200, 450].map((milliseconds) => store.update("n", slowly(milliseconds)));
    expect(await Promise.all(calls)).toEqual([1, 2]);
  });

  test.each([
    [1200, "increment"],
    [2500, "increment"],
    [2500, "delete"],
    [5500, "increment"],
  ])(
    "an update of %i ms finishes beside two calls of %s a second",
    async (milliseconds, method) => {
      const store = createStore(hash());
      const rivals = [];
      const timer = setInterval(() => rivals.push(store[method]("n"), store.increment("n")), 500);
      await store.update("n", slowly(milliseconds)).finally(() => clearInterval(timer));
      await Promise.all(rivals);
      if (method === "increment") expect(await store.get("n")).toBe(rivals.length + 1);
      expect(rivals.length).toBeGreaterThan(2);
    },
  );

  test("a hundred updates that all wait for a later read finish, and so does the read", async () => {
    const store = createStore(remote().adapter);
    const later = sleep(1).then(() => store.get("n"));
    const sums = await Promise.all(
      times(100, () => store.update("n", (old = 0) => later.then(() => old + 1))),
    );
    expect(sums.sort((a, b) => a - b)).toEqual(times(100, (at) => at + 1));
  });

  test("a slow update that is still pending does not shorten the hold of a later one", async () => {
    const store = createStore(hash());
    const { open, opened } = gate();
    const slow = times(3, () => store.update("k", () => opened.then(() => 0)));
    await store.get("k");
    const [, existed] = await Promise.all([store.update("k", slowly(700)), store.delete("k")]);
    expect(existed).toBe(true);
    open();
    await Promise.all(slow);
  });

  test("a rerun that waits for another caller's later write finishes", async () => {
    const store = createStore(hash());
    const gates = times(2, gate);
    const writes = gates.map(({ opened }) => opened.then(() => store.increment("n")));
    let runs = 0;
    const seen = await store.transaction(async (tx) => {
      const value = await tx.get("n");
      gates[runs]?.open();
      await writes[runs++];
      return value;
    });
    expect([seen, runs]).toEqual([2, 3]);
  });
});

test("a transaction that is run again holds up writers, and no reader", async () => {
  const store = createStore(hash());
  let [runs, order] = [0];
  const rerun = gate();
  const outside = rerun.opened.then(async () => {
    const [read, write] = [store.get("n"), store.set("n", "later")];
    order = [await firstOf({ read, transaction }), await firstOf({ write, committed: sleep(20) })];
    await write;
  });
  const transaction = store.transaction(async (tx) => {
    await tx.get("n");
    if (runs++ === 0) await store.set("n", "first");
    else await sleep(100, rerun.open());
    tx.set("n", "transaction");
  });
  await Promise.all([transaction, outside]);
  expect([order, runs, await store.get("n")]).toEqual([["read", "committed"], 2, "later"]);
});

test("each of many transactions on one key runs twice at most", async () => {
  const store = createStore(remote().adapter);
  let runs = 0;
  const add = async (tx) => tx.set("n", ((await tx.get("n")) ?? 0) + Math.sign(++runs));
  await Promise.all(times(2000, () => store.transaction(add)));
  expect([await store.get("n"), runs]).toEqual([2000, 3999]);
});

test("quick callbacks share a read and a commit, also when they wait or throw", async () => {
  const { adapter, trips } = remote();
  const store = createStore(adapter);
  const change =
    (at) =>
    async (old = 0) =>
      at % 2 ? old + 1 : Promise.reject("no");
  const codes = await codesOf(times(10, (at) => store.update("n", change(at))));
  expect([codes, trips]).toEqual([
    times(10, (at) => (at % 2 ? undefined : "no")),
    ["read 1", "write 1"],
  ]);
});

test("a callback that reads its own key sees the updates before it", async () => {
  const store = createStore(remote().adapter);
  const change = async (old) => {
    await null;
    expect(await store.get("n")).toBe(old);
    return (old ?? 0) + 1;
  };
  expect(await Promise.all(times(500, () => store.update("n", change)))).toEqual(
    times(500, (at) => at + 1),
  );
});

test.each([
  ["returns at once", 0, 1],
  ["goes on for a while", 30, 2],
])(
  "a write that a callback does not await follows the update, if it %s",
  async (_, milliseconds, runs) => {
    const store = createStore(remote().adapter);
    const increments = [];
    await store.update("k", async () => {
      await sleep(1);
      increments.push(store.increment("k"));
      return milliseconds ? sleep(milliseconds, 100) : 100;
    });
    await Promise.all(increments);
    expect([increments.length, await store.get("k")]).toEqual([runs, 101]);
  },
);

test("such a write follows the commits that wait for the update, and precedes its own later read", async () => {
  const store = createStore(remote().adapter);
  await Promise.all([
    store.update("k", () => sleep(1).then(() => void store.set("j", "second") ?? 1)),
    store.atomic().set("k", 2).set("j", "first").commit(),
  ]);
  expect(await store.get("j")).toBe("second");
  const reading = store.update("k", () => void store.set("j", "third") ?? store.get("j"));
  expect(await Promise.all([reading, store.getMany(["k", "j"])])).toEqual([
    "third",
    ["third", "third"],
  ]);
});

test("closing a scope waits for its slow update, and for no other scope's", async () => {
  const store = createStore(hash());
  const [scope, twin] = [store.scope("s"), store.scope("s")];
  const calls = [scope.scope("inner").update("n", slowly(1300)), store.get("s/inner/n")];
  const closed = scope.close();
  expect(await firstOf({ update: calls[0], twin: twin.close() })).toBe("twin");
  expect(await firstOf({ closed, update: calls[0] })).toBe("update");
  await closed;
  expect(await store.get("s/inner/n")).toBe(1);
});

test("a callback may close a scope around its own key", async () => {
  const store = createStore(hash());
  const change = async () => {
    await using scope = store.scope("s");
    return await sleep(1).then(() => scope.count());
  };
  expect(await Promise.all([store.update("s/n", change), store.get("s/n")])).toEqual([0, 0]);
});

test("once no callback is pending, promises are no longer tracked", async () => {
  const store = createStore(hash(), { timeout: 200 });
  await codesOf([
    store.update("a", slowly(1)),
    store.update("b", never),
    store.update("c", () => JSON.parse("")),
  ]);
  await sleep(1);
  await null;
  expect(executionAsyncId()).toBe(0);
});
