import { hash } from "@keygrove/hash";
import { describe, expect, test } from "vitest";
import { deadlineIn, within } from "../src/adapter.js";
import { createStore, KeygroveError } from "../src/index.js";
import { codesOf, distant, never, pause, remote, sleep, times } from "./remote.js";

const TIMEOUT = 1000;

describe.concurrent("a burst that takes longer than the timeout completes", () => {
  const addInTransaction = (store) =>
    store.transaction(async (tx) => tx.set("n", ((await tx.get("n")) ?? 0) + 1));
  // Each makes about 40 round trips of 60 ms, one after another.
  test.each([
    ["sets", 20_000, (store, at) => store.set(`k/${at}`, at)],
    ["gets", 20_000, (store, at) => store.get(`k/${at}`)],
    ["sets of one key", 20_000, (store, at) => store.set("k", at)],
    ["increments", 5000, (store, at) => store.increment(`k/${at}`)],
    ["sets and gets of one key", 40, (store, at) => (at % 2 ? store.get("k") : store.set("k", at))],
    [
      "increments and gets of one key",
      26,
      (store, at) => (at % 2 ? store.get("k") : store.increment("k")),
    ],
    ["counts", 40, (store, at) => store.count(`k/${at}`)],
    ["updates that read", 40, (store) => store.update("k", () => store.get("cfg").then(() => 1))],
    [
      "updates that write",
      3000,
      (store, at) => store.update(`k/${at}`, () => store.increment(`n/${at}`)),
    ],
    ["transactions on one key", 20, addInTransaction],
  ])("of %s", async (_, count, call) => {
    const store = createStore(distant(60).adapter, { timeout: TIMEOUT });
    const calls = times(count, (at) => call(store, at));
    const behind = [store.count("k", { limit: 1 }), store.update("k", () => 1)];
    expect(new Set(await codesOf([...calls, ...behind]))).toEqual(new Set([undefined]));
  });
});

test("a queue of updates whose callbacks share rounds and wait for the backend completes", async () => {
  const store = createStore(distant(5).adapter, { timeout: TIMEOUT });
  const add = (old = 0) => store.get("cfg").then(() => old + 1);
  await Promise.all(times(500, () => store.update("n", add)));
  expect(await store.get("n")).toBe(500);
});

describe.concurrent("a stall gives no call more time", () => {
  /** Makes a call every 20 ms, and gives the most calls that were unsettled at once. */
  async function longestQueue(call) {
    let [pending, most] = [0, 0];
    const calls = [];
    for (let at = 0; at < 200; at++) {
      most = Math.max(most, ++pending);
      calls.push(codesOf([call(at)]).then(() => pending--));
      await sleep(20);
    }
    await Promise.all(calls);
    return most;
  }

  test.each([
    ["sets and gets", (store, at) => (at % 2 ? store.get("k") : store.set("k", at))],
    ["increments", (store) => store.increment("k")],
    ["increments and counts", (store, at) => (at % 2 ? store.count() : store.increment("k"))],
    ["callbacks that never end", (store) => store.update("k", never)],
  ])("when writes hang and reads do not: %s", async (_, call) => {
    const store = createStore(remote(never).adapter, { timeout: TIMEOUT });
    expect(await longestQueue((at) => call(store, at))).toBeLessThan((1.25 * TIMEOUT) / 20);
  });

  test("the time in callbacks counts, also for those who wait", async () => {
    const store = createStore(hash(), { timeout: TIMEOUT });
    const codes = await codesOf(
      times(8, () => store.update("n", (old = 0) => sleep(300, old + 1))),
    );
    expect([codes[0], codes[7]]).toEqual([undefined, "UNAVAILABLE"]);
    expect(await store.get("n")).toBe(codes.filter((code) => !code).length);
  });
});

describe("a pause of the process fails no call", () => {
  test.each([
    ["before it is sent", (calls) => calls().finally(pause(700))],
    ["while it is on its way", (calls) => calls().finally(void sleep(2).then(() => pause(700)))],
  ])("%s", async (_, pausing) => {
    const store = createStore(distant(10).adapter, { timeout: 500 });
    const calls = () =>
      codesOf([
        store.set("a", 1),
        store.get("a"),
        store.update("a", async (old) => old + 1),
        store.transaction(async (tx) => tx.set("b", (await tx.get("b")) ?? 1)),
        store.count(),
      ]);
    expect(await pausing(calls)).toEqual(times(5, () => undefined));
  });

  test("in its own callback", async () => {
    const store = createStore(hash(), { timeout: 200 });
    const blocking = () => pause(300) ?? 1;
    const calls = [store.update("a", blocking), store.increment("a"), store.transaction(blocking)];
    expect(await Promise.all(calls)).toEqual([1, 2, 1]);
  });

  test("a driver's own timer for connecting does not fail the open", async () => {
    const { adapter } = remote();
    const timedOut = () => {
      pause(300);
      throw new KeygroveError("UNAVAILABLE", "connect ETIMEDOUT", { transient: true });
    };
    const attempts = [timedOut, adapter.connect];
    const store = createStore({ ...adapter, connect: () => attempts.shift()() }, { timeout: 200 });
    expect(await codesOf([store.info()])).toEqual([undefined]);
  });

  test("an adapter's own deadline gives a waiting answer one more turn", async () => {
    const answer = within(deadlineIn(5), sleep(10, "answer"), () => new Error("late"));
    pause(30);
    expect(await answer).toBe("answer");
  });

  test("an adapter that spins until its deadline is not taken for a pause", async () => {
    const { adapter } = remote();
    const read = (_, deadline) => {
      while (deadline.remaining() > 0);
      throw new Error("locked");
    };
    const store = createStore(
      { ...adapter, connect: () => ({ ...adapter.connect(), read }) },
      { timeout: 100 },
    );
    expect(await codesOf([store.get("a")])).toEqual(["UNAVAILABLE"]);
  });
});
