import { array } from "@keygrove/array";
import { openStore } from "@keygrove/core";
import { expect, test } from "vitest";
import { type Context, conformance, runCase } from "../src/index.js";
import { rule } from "../src/suite/case.js";
import { Gate } from "../src/suite/gate.js";
import { withConnect } from "../src/suite/intercept.js";
import { flawed } from "./flaw-makers.js";

/** Runs a case on one adapter, and gives its failure and what it left. */
async function aftermath(run: (context: Context) => Promise<void>, deadline = 60_000) {
  const calls = { opened: 0, closed: 0, dropped: 0 };
  const adapter = flawed(() => () => {
    calls.opened++;
    return { close: () => void calls.closed++, drop: () => void calls.dropped++ };
  });
  const failure = await runCase({ ...rule("", run), deadline }, { adapter: () => adapter }).catch(
    (error) => error.message,
  );
  const stillOpen = calls.opened - calls.closed;
  return {
    failure,
    stillOpen,
    dropped: calls.dropped,
    keys: await (await openStore(adapter)).count(),
  };
}

const NOTHING_LEFT = { stillOpen: 0, dropped: 1, keys: 0 };

test("a case that fails has its store removed and its handles closed", async () => {
  const left = await aftermath(async ({ open, connect }) => {
    await connect();
    await (await open()).set("k", 1);
    throw new Error("broken");
  });
  expect(left).toEqual({ failure: "broken", ...NOTHING_LEFT });
});

test("a case that hangs fails at its deadline, and cannot open the store again", async () => {
  let late!: Context;
  const left = await aftermath(async (context) => {
    late = context;
    await context.store.set("k", 1);
    await new Promise(() => {});
  }, 500);
  expect(left).toEqual({ failure: "No end after 500 ms.", ...NOTHING_LEFT });
  await expect(late.open()).rejects.toMatchObject({ code: "CLOSED" });
});

test("a case that is stopped while it connects still has its store removed", async () => {
  const [made, dropped] = [[], []];
  async function adapter(store) {
    made.push(store);
    return flawed(() => () => ({ drop: () => void dropped.push(store) }));
  }
  const hangs = rule("", () => new Promise(() => {}));
  const stopped = runCase(hangs, { adapter }, AbortSignal.abort(new Error("stop")));
  await expect(stopped).rejects.toThrow("stop");
  // Two are those of the proof that stores are apart.
  expect([made.length, dropped.sort()]).toEqual([3, made.sort()]);
});

test("a connect that ignores its deadline fails the case, and the store is still removed", async () => {
  const gate = new Gate();
  const sound = array();
  let [hangs, closedLate] = [false, false];
  const adapter = withConnect(sound, async (deadline) => {
    if (!hangs) return sound.connect(deadline);
    hangs = false;
    return gate.pass({ close: () => (closedLate = true) });
  });
  const connects = rule("", async ({ store, connect }) => {
    await store.set("k", 1);
    hangs = true;
    await connect();
  });
  await expect(runCase(connects, { adapter: () => adapter })).rejects.toThrow(
    "within its deadline",
  );
  expect(await (await openStore(sound)).count()).toBe(0);
  gate.open();
  await expect.poll(() => closedLate).toBe(true);
}, 30_000);

test("an adapter that ignores the store name keeps its data", async () => {
  const adapter = array();
  const real = await openStore(adapter);
  await real.set("precious", 1);
  const clears = rule("", async ({ store }) => void (await store.clear()));
  await expect(runCase(clears, { adapter: () => adapter })).rejects.toThrow("already holds keys");
  expect(await real.get("precious")).toBe(1);
});

test("capabilities choose the tests, and must be the adapter's own", async () => {
  function collect(capabilities: object) {
    const tests = new Map<string, () => Promise<void>>();
    conformance(
      { describe: (_, body) => body(), test: (name, body) => tests.set(name, body) },
      { name: "array", adapter: () => array(), capabilities },
    );
    return tests;
  }
  const [honest, modest] = [
    collect({ durable: false }),
    collect({ durable: false, shared: false }),
  ];
  expect(honest.has("closing one handle leaves another working")).toBe(true);
  expect(modest.has("closing one handle leaves another working")).toBe(false);
  await expect([...honest.values()][0]()).resolves.toBeUndefined();
  await expect([...modest.values()][0]()).rejects.toThrow("The adapter declares otherwise");
});
