import { open } from "keygrove";
import { expect, onTestFinished, test, vi } from "vitest";
import { opened, outcomeOf } from "./fixtures.js";
import { outputOf, runScript, startNode } from "./scripts.js";

const DAY = 86_400_000;

/** Uses a store in every way that waits: writes, lost races, a watch, a sweep and `close`. */
const USE_A_STORE = `
  const [store, rival] = [await open(), await open()];
  const changes = await store.watch("brief");
  const date = new Date();
  await store.set("date", date);
  const add = (handle) => handle.transaction(async (tx) => tx.set("n", ((await tx.get("n")) ?? 0) + 1));
  await Promise.all([store, rival, store, rival, store, rival].map(add));
  await store.update("n", async (n) => n + 1);
  await store.set("brief", 1, { expiresAt: new Date(1) });
  for await (const { type } of changes) if (type === "delete") break;
  console.log(+(await store.get("date")) === +date, await store.get("n") > 3);
  await Promise.all([store.close(), rival.close()]);
`;

/** Blocks the event loop past a timeout of one second, after it has turned so often. */
async function pauseAfter(turns: number): Promise<void> {
  for (let at = 0; at < turns; at++) await new Promise(setImmediate);
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1200);
}

/** Tests of a store whose event loop is overloaded, blocked or under fake timers. */
export function testEventLoop(newUrl: () => string): void {
  test("a burst that takes far longer than the timeout completes", async () => {
    const script = `
      const store = await open(undefined, { timeout: 1000 });
      const value = "x".repeat(100);
      await Promise.all(Array.from({ length: 200_000 }, (_, at) => store.set(["k", at], value)));
      console.log(await store.count());
      await store.close();
    `;
    expect(await runScript(newUrl(), script)).toBe("200000");
  });

  test("a pause past the timeout fails no call, wherever it falls", async () => {
    const store = await opened(newUrl(), { timeout: 1000 });
    for (const turns of [0, 1, 2]) {
      const calls = [store.set("a", 1), store.get("b"), store.increment("n"), store.count("t")];
      await pauseAfter(turns);
      expect(await Promise.all(calls.map(outcomeOf))).toEqual(["ok", "ok", "ok", "ok"]);
    }
  });

  test("a pause fails neither an open nor the first calls, which need further connections", async () => {
    const opening = opened(newUrl(), { timeout: 1000 });
    await pauseAfter(2);
    const store = await opening;
    const calls = [store.watch(), store.set("a", 1), store.get("b"), store.count("t")];
    await pauseAfter(1);
    expect(await Promise.all(calls.map(outcomeOf))).toEqual(["ok", "ok", "ok", "ok"]);
  });

  test("under Vitest's fake timers no call waits for the clock or is ended by it", async () => {
    vi.useFakeTimers();
    onTestFinished(() => void vi.useRealTimers());
    await using store = await open(newUrl());
    const changes = await store.watch();
    const date = new Date();
    const calls = [store.set("date", date), store.increment("n"), store.count("t")];
    await vi.advanceTimersByTimeAsync(30 * DAY);
    await vi.runAllTimersAsync();
    expect(await Promise.all(calls.map(outcomeOf))).toEqual(["ok", "ok", "ok"]);
    for await (const { name } of changes) if (name === "n") break;
    expect(await store.get("date")).toEqual(date);
    await vi.runAllTimersAsync();
  });

  test.each([
    [
      "after",
      'const { open } = await import("keygrove"); mock.timers.enable({ now: Date.now() });',
    ],
    [
      "before",
      'mock.timers.enable({ now: Date.now() }); const { open } = await import("keygrove");',
    ],
  ])("it works under node:test's fake timers, enabled %s it is imported", async (_, start) => {
    const script = `import { mock } from "node:test"; ${start} ${USE_A_STORE}`;
    expect(await outputOf(startNode(newUrl(), ["--input-type=module", "-e", script]))).toBe(
      "true true",
    );
  });
}
