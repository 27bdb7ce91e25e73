import { hash } from "@keygrove/hash";
import { expect, test } from "vitest";
import { createStore, KeygroveError, mount } from "../src/index.js";
import { codesOf, distant, firstOf, gate, never, remote, sleep, times } from "./remote.js";

test("many pending updates and a count hold up no call on other keys", async () => {
  const store = createStore(remote().adapter);
  const { open, opened } = gate();
  const updates = times(300, (at) => store.update(`busy/${at}`, () => opened.then(() => at)));
  const waiting = store.count("busy");
  const others = Promise.all([store.count("idle"), store.get("other"), store.increment("n")]);
  expect(await firstOf({ waiting, others })).toBe("others");
  open();
  expect([await waiting, await Promise.all(updates)]).toEqual([300, times(300, (at) => at)]);
});

test("thousands of calls on a stalled mount hold up neither another mount nor its scope", async () => {
  const store = createStore(mount(hash(), { stalled: remote(never, never).adapter }), {
    timeout: 2000,
  });
  const stuck = times(4000, (at) => [
    store.get(`stalled/${at}`),
    store.set(`stalled/${at}`, 1),
  ]).flat();
  const codes = codesOf(stuck);
  const scope = store.scope("healthy");
  const healthy = Promise.all([scope.set("a", 1), scope.get("a"), scope.count(), scope.close()]);
  expect(await firstOf({ stalled: stuck[0], healthy })).toBe("healthy");
  expect((await healthy).slice(1, 3)).toEqual([1, 1]);
  expect(new Set(await codes)).toEqual(new Set(["UNAVAILABLE"]));
});

test.each(["read", "write"])(
  "an update keeps its own deadline when it shares a slow %s",
  async (slow) => {
    // The older increment's time ends during the slow round trip, and the younger one's does not.
    const delays = {
      read: slow === "read" ? [2300] : [1200],
      write: slow === "write" ? [1100] : [],
    };
    const after = (kind) => (act) => sleep(delays[kind].shift() ?? 0).then(act);
    const store = createStore(remote(after("write"), after("read")).adapter, { timeout: 2000 });
    const older = store.increment("n");
    const younger = sleep(1100).then(() => store.increment("n"));
    expect(await codesOf([older, younger])).toEqual([
      slow === "read" ? "UNAVAILABLE" : "OUTCOME_UNKNOWN",
      undefined,
    ]);
    expect(await store.get("n")).toBe(slow === "read" ? 1 : 2);
  },
);

test("a call made while an attempt to connect was failing gets an attempt of its own", async () => {
  const { adapter } = remote();
  const outcomes = [() => sleep(50).then(() => Promise.reject(new Error("down"))), adapter.connect];
  const store = createStore({ ...adapter, connect: () => outcomes.shift()() });
  const early = times(50, (at) => (at % 2 ? store.get("a") : store.set("a", 1)));
  const late = sleep(10).then(() => store.set("b", 1));
  expect(await codesOf([...early, late])).toEqual([...times(50, () => "UNAVAILABLE"), undefined]);
});

test("updates that share a read share its fault", async () => {
  const { adapter, trips } = remote(undefined, () =>
    Promise.reject(new KeygroveError("DENIED", "No.")),
  );
  const store = createStore(adapter);
  expect(await codesOf(times(20, () => store.increment("n")))).toEqual(times(20, () => "DENIED"));
  expect(trips).toEqual(["read 1"]);
});

test("a write that timed out keeps later ones off its key while its batch is in flight", async () => {
  const [blocker, shared] = [gate(), gate()];
  const gates = [blocker, shared];
  const { adapter, trips } = remote((write) => gates.shift().opened.then(write));
  const store = createStore(adapter, { timeout: 2000 });
  const older = store.transaction((tx) => sleep(1000).then(() => tx.set("a", "older")));
  await sleep(990);
  void store.set("blocker", 1);
  await sleep(20);
  const younger = store.set("b", 1);
  blocker.open();
  expect(await codesOf([older])).toEqual(["OUTCOME_UNKNOWN"]);
  const read = store.get("a");
  await sleep(10).then(shared.open);
  expect(await Promise.all([read, younger])).toMatchObject(["older", { ok: true }]);
  expect(trips).toEqual(["write 1", "write 2", "read 1"]);
});

test("writes to one key share round trips", async () => {
  const { adapter, trips } = distant(1);
  const store = createStore(adapter);
  await Promise.all(times(2000, (at) => store.set("k", at)));
  await store.setMany(times(2000, (at) => ["k", at + 2000]));
  expect([trips.length, await store.get("k")]).toEqual([8, 3999]);
});

test("a write visits only the watches on its key", async () => {
  // Both loops together would be 2 billion visits.
  const store = createStore(hash());
  const scopes = times(20_000, (at) => store.scope(`other/${at}`));
  await Promise.all(scopes.map((scope) => scope.watch()));
  const changes = await store.watch("k");
  for (let at = 0; at < 100_000; at++) await store.set("k", at);
  for await (const { key } of changes) if (key.value === 99_999) break;
  const writes = scopes.map((scope) => scope.update("n", () => 1));
  await Promise.all(scopes.map((scope) => scope.close()));
  expect([await store.count("other"), (await Promise.all(writes)).length]).toEqual([
    20_000, 20_000,
  ]);
});

test("tens of thousands of un-awaited calls on one range and on many keep their order", async () => {
  const store = createStore(remote().adapter);
  const calls = times(20_000, (at) => [
    store.set(`a/${at}`, at),
    store.count("a", { limit: 1 }),
    store.set(`b/${at}/x`, at),
    store.deleteTree(`b/${at}`),
  ]);
  const results = await Promise.all(
    calls.map(([, count, , deleted]) => Promise.all([count, deleted])),
  );
  expect(results).toEqual(times(20_000, () => [1, 1]));
});

test.each([
  ["pages of one listing", (store, at) => store.count("k", { after: `k/${at}`, limit: 1 })],
  ["sliding windows", (store, at) => store.count("k", { gte: at, lte: at + 500, limit: 1 })],
  [
    "a range and the ranges in it",
    (store, at) => (at % 2 ? store.count("k", { limit: 1 }) : store.deleteTree(`k/${at}`)),
  ],
  ["scopes that close", (store) => store.scope("k").close()],
])("un-awaited sets between %s cost no more than their number", async (_, call) => {
  // A place for each pair would be 200 million.
  const store = createStore(remote().adapter, { timeout: 100_000 });
  const calls = times(20_000, (at) => [store.set(`k/${at}`, at), call(store, at)]);
  expect(new Set(await codesOf(calls.flat()))).toEqual(new Set([undefined]));
});
