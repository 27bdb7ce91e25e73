import assert from "node:assert/strict";
import { assertContents, existingKey, refuses, versionOf } from "../suite/assertions.js";
import { type Behaviour, rule, ruleIf } from "../suite/case.js";
import { race } from "../suite/race.js";
import { HOUR } from "../suite/samples.js";

/** Optimistic transactions. */
export const transactions: Behaviour = {
  name: "transactions",
  cases: [
    rule("a transaction commits its writes and gives its result", async ({ store }) => {
      const version = await versionOf(store.set("p/-/from", 5));
      const result = await store.transaction(async (tx) => {
        const from = await tx.getKey("p/-/from");
        tx.set("p/-/to", from?.value, { ttl: HOUR, meta: { moved: "yes" } });
        tx.delete("p/-/from");
        return from?.version;
      });
      assert.equal(result, version);
      await assertContents(store, { "p/-/to": 5 });
      const { meta, expiresAt } = await existingKey(store, "p/-/to");
      assert.deepEqual([{ ...meta }, expiresAt instanceof Date], [{ moved: "yes" }, true]);
    }),

    rule("it reads its own writes", async ({ store }) => {
      await store.set("p/-/old", 1);
      const seen = await store.transaction(async (tx) => {
        tx.set("p/-/new", { n: 2 });
        tx.delete("p/-/old");
        return [
          await tx.get("p/-/new"),
          (await tx.getKey("p/-/new"))?.value,
          await tx.get("p/-/old"),
        ];
      });
      assert.deepEqual(seen, [{ n: 2 }, { n: 2 }, undefined]);
    }),

    rule("a body that throws or writes a bad value writes nothing", async ({ store }) => {
      const failure = new Error("changed my mind");
      const thrown = store.transaction(async (tx) => {
        tx.set("p", 1);
        throw failure;
      });
      await assert.rejects(thrown, (error) => error === failure);
      const invalid = store.transaction(async (tx) => {
        tx.set("p", 1);
        tx.set("p/-/a", undefined);
      });
      await refuses("INVALID_VALUE", invalid);
      await assertContents(store, {});
    }),

    ruleIf(["shared"], "others see none of its writes before it ends", async ({ store, open }) => {
      const other = await open();
      await store.transaction(async (tx) => {
        tx.set("k", 1);
        await assertContents(other, {});
      });
      await assertContents(other, { k: 1 });
    }),

    ruleIf(
      ["shared"],
      "it reruns if a key it read is created, changed or deleted",
      async (context) => {
        const other = await context.open();
        const interference = [
          () => other.set("p/-/read", "created"),
          () => other.set("p/-/read", "changed"),
          () => other.delete("p/-/read"),
          () => other.set("p/-/unread", "harmless"),
        ];
        const seen: unknown[] = [];
        await context.store.transaction(async (tx) => {
          seen.push(await tx.get("p/-/read"));
          await interference.shift()?.();
          tx.set("p/-/runs", seen.length);
        });
        assert.deepEqual(seen, [undefined, "created", "changed", undefined]);
        await assertContents(other, { "p/-/runs": 4, "p/-/unread": "harmless" });
      },
    ),

    ruleIf(["shared"], "one that only reads still sees a single state", async ({ store, open }) => {
      const other = await open();
      let runs = 0;
      const seen = await store.transaction(async (tx) => {
        const first = await tx.get("p/-/a");
        if (runs++ === 0) await other.atomic().set("p/-/a", 1).set("p/-/b", 1).commit();
        return [first, await tx.get("p/-/b")];
      });
      assert.equal(seen[0], seen[1]);
    }),

    ruleIf(["shared"], "one that never wins ends in CONFLICT", async ({ store, open }) => {
      const loser = await open({ timeout: 2000 });
      const hopeless = loser.transaction(async (tx) => {
        await tx.get("p/-/hot");
        await store.set("p/-/hot", "again");
        tx.set("p/-/result", 1);
      });
      assert.deepEqual((await refuses("CONFLICT", hopeless)).keys, ["p/-/hot"]);
      await assertContents(store, { "p/-/hot": "again" });
    }),

    rule("transactions on one handle lose no update", async ({ store }) => {
      await race([store], 10, (handle) =>
        handle.transaction(async (tx) => tx.set("n", Number((await tx.get("n")) ?? 0) + 1)),
      );
      assert.equal(await store.get("n"), 10);
    }),
  ],
};
