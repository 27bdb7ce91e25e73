import { openStore } from "@keygrove/core";
import { EVERYTHING, KeygroveError } from "@keygrove/core/adapter";
import { expect, test, vi } from "vitest";
import { commit, set } from "../src/direct/records.js";
import { behaviours, conformance, runCase } from "../src/index.js";
import { rule } from "../src/suite/case.js";
import { withConnect } from "../src/suite/intercept.js";
import { server } from "./duties/stores.js";

const clears = rule("", async ({ store }) => void (await store.clear()));
const everywhere = (member) => (_, __, all) => ({
  [member]: (...args) =>
    [...all.values()].map((one) => one[member](...args)).reduce((a, b) => a || b),
});
const dropsAll = (_, __, all) => ({
  drop() {
    for (const one of all.values()) one.erase([EVERYTHING]);
  },
});

/** A backend with `flaw`, and someone's data on it. */
async function inUse(flaw, durable = true) {
  const stores = new Map();
  const real = await openStore(server(undefined, undefined, stores)("production"));
  await real.setMany([
    ["k", 1],
    ["p/-/k", 2],
    ["session", 3, { ttl: 3_600_000 }],
  ]);
  const capabilities = { durable, shared: true, partitioned: false };
  const adapter = (name) => ({ ...server(flaw, undefined, stores)(name), capabilities });
  return { adapter, count: () => real.count() };
}

test.each([
  ["erase", everywhere("erase")],
  ["evict", everywhere("evict")],
  [
    "A delete",
    (sound, _, all) => ({
      write(commits) {
        const isDelete = commits.every(({ mutations }) => !mutations[0]?.content);
        const outcomes = sound.write(commits);
        if (isDelete) for (const one of all.values()) one.write(commits);
        return outcomes;
      },
    }),
  ],
])("%s that forgets the store stops every case, and harms no data", async (call, flaw) => {
  const { adapter, count } = await inUse(flaw);
  for (const _ of [1, 2])
    await expect(runCase(clears, { adapter })).rejects.toThrow(
      `${call} on one store changed another`,
    );
  expect(await count()).toBe(3);
});

test("a drop that wipes the server is never called there, and the tests say so", async () => {
  const { adapter, count } = await inUse(dropsAll);
  const ofStores = behaviours({ seed: 1, runs: 1 }).find(({ name }) => name === "stores");
  for (const testCase of ofStores.cases) await runCase(testCase, { adapter });
  const tests = new Map();
  const framework = { describe: (_, body) => body(), test: (name, body) => tests.set(name, body) };
  conformance(framework, { name: "acme", adapter });
  using warn = vi.spyOn(console, "warn").mockReturnValue();
  await tests.get("a call on one store harms no other")();
  expect(warn.mock.calls).toEqual([[expect.stringMatching(/^acme: drop is not checked/)]]);
  expect(await count()).toBe(3);
});

test("nor is it on a server that is not durable", async () => {
  const overNetwork = (sound, ...rest) => ({
    ...dropsAll(sound, ...rest),
    scan: (request) => new Promise((answer) => setTimeout(() => answer(sound.scan(request)), 5)),
  });
  const { adapter, count } = await inUse(overNetwork, false);
  await runCase(clears, { adapter });
  expect(await count()).toBe(3);
});

test("nor if that server's reply is there before the event loop has turned", async () => {
  // Queued before the suite can queue its own, as a reply that the poll phase finds would be.
  const early = (sound, ...rest) => {
    const reply = new Promise(setImmediate);
    return {
      ...dropsAll(sound, ...rest),
      scan: (request) => reply.then(() => sound.scan(request)),
    };
  };
  const { adapter, count } = await inUse(early, false);
  await runCase(clears, { adapter });
  expect(await count()).toBe(3);
});

test("in memory it is tried unasked", async () => {
  const { adapter } = await inUse(dropsAll, false);
  await expect(runCase(clears, { adapter })).rejects.toThrow("drop on one store changed another");
});

test("a failed connect after a drop stops every case with its cause, and no more is dropped", async () => {
  const drop = vi.fn();
  const { adapter } = await inUse(() => ({ drop }));
  const refusing = (name) =>
    withConnect(adapter(name), (deadline) => {
      if (drop.mock.calls.length > 0) throw new KeygroveError("UNAVAILABLE", "The server is down.");
      return adapter(name).connect(deadline);
    });
  for (const _ of [1, 2]) {
    await expect(runCase(clears, { adapter: refusing, disposable: true })).rejects.toThrow(
      /^drop on one store was followed by a failure.*The server is down.*check any other data/,
    );
  }
  expect(drop).toHaveBeenCalledOnce();
});

test("every store has the suite's prefix unless the backend is called disposable", async () => {
  const ofStores = behaviours({ seed: 1, runs: 1 }).find(({ name }) => name === "stores");
  const testCase = ofStores.cases.find(({ name }) => name.includes("spell one number"));
  for (const disposable of [undefined, true]) {
    const stores = new Map();
    await runCase(testCase, { adapter: server(undefined, undefined, stores), disposable });
    const bare = [...stores.keys()].filter((name) => !name.startsWith("conformance_"));
    expect(bare).toHaveLength(disposable ? 4 : 0);
  }
});

test("a store that is only cleared keeps no expired entry", async () => {
  const stores = new Map();
  const adapter = server(() => ({ erase: undefined, drop: undefined }), undefined, stores);
  const leaves = rule("", async ({ closeAll, connect }) => {
    await closeAll();
    await (await connect()).write([commit([set("k", { expiresAt: 1 })])]);
  });
  await runCase(leaves, { adapter });
  expect([...stores.values()].map((store) => store.sweep(10))).toEqual([...stores].map(() => 0));
});

test("on a disposable backend it is found before any case, and called once", async () => {
  const drop = vi.fn();
  const { adapter } = await inUse((...args) => ({ drop: () => drop(dropsAll(...args).drop()) }));
  const run = vi.fn();
  for (const _ of [1, 2]) {
    await expect(runCase(rule("", run), { adapter, disposable: true })).rejects.toThrow(
      "drop on one store changed another",
    );
  }
  expect([drop.mock.calls.length, run.mock.calls.length]).toEqual([1, 0]);
});
