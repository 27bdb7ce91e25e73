import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { assertContents, contentsOf } from "../suite/assertions.js";
import { type Behaviour, rule } from "../suite/case.js";
import { fill, numbered, times } from "../suite/samples.js";

/** Calls on one handle that are not awaited one by one. */
export const callOrder: Behaviour = {
  name: "call order",
  cases: [
    rule("a read sees the writes called before it and none called after", async ({ store }) => {
      const writes: Promise<unknown>[] = [];
      const reads = times(30, (step) => {
        writes.push(step % 3 === 2 ? store.delete("k") : store.set(step % 2 ? "k" : ["k"], step));
        return store.get("/k");
      });
      const [seen] = await Promise.all([Promise.all(reads), ...writes]);
      assert.deepEqual(
        seen,
        times(30, (step) => (step % 3 === 2 ? undefined : step)),
      );
    }),

    rule("conditions see the writes called before them", async ({ store }) => {
      const results = await Promise.all([
        store.set("p", 1, { if: "absent" }),
        store.set("p", 2, { if: "absent" }),
        store.atomic().check("p", "present").delete("p").set("p/-/a", 3).commit(),
        store.set("p", 4, { if: "present" }),
        store.set("p/-/a", 5, { if: "present" }),
      ]);
      assert.deepEqual(
        results.map((result) => result.ok),
        [true, false, true, false, true],
      );
      await assertContents(store, { "p/-/a": 5 });
    }),

    rule("update and increment take their turn, however slow", async ({ store }) => {
      const [, ...seen] = await Promise.all([
        store.set("n", 1),
        store.increment("n"),
        store.update("n", (n) => sleep(20, Number(n) * 10)),
        store.get("n"),
        store.increment("n"),
        store.delete("n"),
        store.increment("n", 7),
        store.getMany(["n"]),
      ]);
      assert.deepEqual(seen, [2, 20, 20, 21, true, 7, [7]]);
    }),

    rule("calls through a prefix take their turn", async ({ store }) => {
      const [, , before, names, , loaded, , after] = await Promise.all([
        store.set("t/a", 1),
        store.increment("t/b"),
        store.count("t"),
        store.names("t").toArray(),
        store.set("t/c", 3),
        store.load("t"),
        store.delete("t/a"),
        store.list("t").toArray(),
      ]);
      assert.deepEqual([before, names], [2, ["t/a", "t/b"]]);
      assert.deepEqual(contentsOf(loaded), { "t/a": 1, "t/b": 1, "t/c": 3 });
      assert.deepEqual(contentsOf(after), { "t/b": 1, "t/c": 3 });
    }),

    rule("deleteTree and clear take earlier writes and spare later ones", async ({ store }) => {
      for (const remove of [() => store.deleteTree("t"), () => store.clear()]) {
        const [, , removed, read] = await Promise.all([
          fill(store, numbered("t/", 1200)),
          store.update("t/slow", () => sleep(20, 1)),
          remove(),
          store.get("t/000000"),
          store.set("t/z", "later"),
          store.increment("t/slow"),
        ]);
        assert.deepEqual([removed, read], [1201, undefined]);
        await assertContents(store, { "t/slow": 1, "t/z": "later" });
        await store.clear();
      }
    }),

    rule("a scope shares its parent's order", async ({ store }) => {
      const scope = store.scope("s");
      const [, ...seen] = await Promise.all([
        store.set("s/n", 1),
        scope.increment("n"),
        store.get("s/n"),
        scope.clear(),
        store.has("s/n"),
      ]);
      assert.deepEqual(seen, [2, 2, 1, false]);
    }),
  ],
};
