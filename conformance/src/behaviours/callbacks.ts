import assert from "node:assert/strict";
import { AsyncLocalStorage } from "node:async_hooks";
import { setTimeout as sleep } from "node:timers/promises";
import type { Store } from "@keygrove/core";
import { type Behaviour, DEADLINE, rule } from "../suite/case.js";
import { times } from "../suite/samples.js";

function addInTransaction(store: Store, milliseconds: number): Promise<void> {
  return store.transaction(async (tx) => {
    const old = Number((await tx.get("n")) ?? 0);
    tx.set("n", await sleep(milliseconds, old + 1));
  });
}

/** Repeats `rival` until `call` has settled, and says how often. */
async function repeatDuring(
  call: () => Promise<unknown>,
  rival: () => Promise<unknown>,
): Promise<number> {
  let [count, isOver] = [0, false];
  const repeat = async (): Promise<void> => {
    for (; !isOver; count++) await sleep(1).then(rival);
  };
  const stop = (): void => {
    isOver = true;
  };
  await Promise.all([repeat(), call().finally(stop)]);
  return count;
}

/** The callbacks of `update` and `transaction`, among other calls. */
export const callbacks: Behaviour = {
  name: "callbacks",
  cases: [
    rule("each runs in its own caller's async context, every time", async ({ store }) => {
      const tenant = new AsyncLocalStorage<number>();
      const strangers: unknown[] = [];
      const add = (id: number, old: unknown = 0): number => {
        if (tenant.getStore() !== id) strangers.push([id, tenant.getStore()]);
        return Number(old) + 1;
      };
      const call = (id: number): Promise<unknown> => {
        if (id < 3) return store.update("n", (old) => add(id, old));
        if (id < 6) return store.update("n", async (old) => add(id, await sleep(1, old)));
        return store.transaction(async (tx) => tx.set("n", add(id, await tx.get("n"))));
      };
      await Promise.all(times(9, (id) => tenant.run(id, call, id)));
      tenant.disable();
      assert.deepEqual([strangers, await store.get("n")], [[], 9]);
    }),

    rule("its calls follow earlier ones, and pass those that wait for it", async ({ store }) => {
      await store.set("a", 1);
      const results = await Promise.all([
        store.update("a", async () => sleep(1).then(() => store.getMany(["a", "b"]))),
        store.update("b", () => sleep(30, "earlier")),
        store.getMany(["a", "b"]),
        store.set("b", "behind the update").then(({ ok }) => ok),
      ]);
      assert.deepEqual(results, [[1, "earlier"], "earlier", [[1, "earlier"], "earlier"], true]);
    }),

    rule("twelve that each count the subtree that they all write finish", async ({ store }) => {
      const count = async (): Promise<number> => store.get("cfg").then(() => store.count("t"));
      const counts = await Promise.all(times(12, (at) => store.update(`t/${at}`, count)));
      assert.deepEqual(await store.getMany(times(12, (at) => `t/${at}`)), counts);
    }),

    rule("a schema may read the keys that it is checking a write to", async ({ store }) => {
      const validate = async (value: unknown): Promise<{ value: unknown }> => {
        await sleep(1).then(() => store.count("s"));
        return { value };
      };
      const scope = store.scope("s", {
        schema: { "~standard": { version: 1, vendor: "suite", validate } },
      });
      const keys = await scope.load();
      const [, , , , , , , seen] = await Promise.all([
        scope.set("a", 1),
        scope.setMany([["b", 2]]),
        scope.atomic().set("c", 3).commit(),
        scope.increment("a"),
        scope.save(keys.set("d", 4)),
        scope.refresh(keys),
        scope.transaction((tx) => tx.set("e", 5)),
        store.getMany(["s/a", "s/b", "s/c", "s/d"]),
      ]);
      assert.deepEqual([seen, await store.get("s/e")], [[2, 2, 3, 4], 5]);
    }),

    rule("one that waits for another caller's later call finishes", async ({ store }) => {
      const later: Promise<number> = sleep(5).then(() => store.increment("n"));
      assert.equal(
        await store.update("n", async (old) => (await later) * 10 + Number(old ?? 0)),
        11,
      );
    }),

    rule("a transaction finishes beside a loop of quicker writers", async ({ open }) => {
      const store = await open({ timeout: DEADLINE / 3 });
      const slow = (): Promise<void> => addInTransaction(store, 40);
      const first = await repeatDuring(slow, () => addInTransaction(store, 1));
      const second = await repeatDuring(slow, () => store.increment("n"));
      assert.equal(await store.get("n"), first + second + 2);
      await repeatDuring(slow, () => store.set("n", 0));
    }),
  ],
};
