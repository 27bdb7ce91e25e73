import assert from "node:assert/strict";
import { KeySet } from "@keygrove/core";
import { assertContents, existingKey, refuses, versionOf } from "../suite/assertions.js";
import { type Behaviour, rule, ruleIf } from "../suite/case.js";
import { HOUR, numbered } from "../suite/samples.js";

/** Opening, sharing and closing. */
export const handles: Behaviour = {
  name: "handles and close",
  cases: [
    rule("info reports the declared capabilities", async ({ store, capabilities }) => {
      const { durable, shared, partitioned } = await store.info();
      assert.deepEqual({ durable, shared, partitioned }, capabilities);
    }),

    rule("every call after close is refused, and close may be repeated", async ({ store }) => {
      const [listing, commit] = [store.list(), store.atomic().set("k", 1)];
      await Promise.all([store.close(), store.close()]);
      const calls = [
        ...[store.get("k"), store.getKey("k"), store.getMany(["k"]), store.has("k")],
        ...[store.set("k", 1), store.setMany([["k", 1]]), store.delete("k"), commit.commit()],
        ...[store.deleteTree("k"), store.clear(), listing.toArray(), store.count()],
        ...[
          store.transaction((tx) => tx.get("k")),
          store.update("k", () => 1),
          store.increment("k"),
        ],
        ...[store.load(), store.save(new KeySet()), store.lookup("k"), store.watch()],
      ];
      await Promise.all(calls.map((call) => refuses("CLOSED", call)));
      await store.close();
    }),

    rule("disposing of a handle closes it", async ({ store }) => {
      await store[Symbol.asyncDispose]();
      await refuses("CLOSED", store.get("k"));
    }),

    ruleIf(["shared"], "close finishes the writes already accepted", async ({ store, open }) => {
      const other = await open();
      const accepted = Promise.all([
        ...numbered("t/", 100).map((name) => store.set(name, 1)),
        store.increment("n"),
        store.increment("n"),
      ]);
      async function closeAndLook(): Promise<void> {
        await store.close();
        assert.deepEqual([await other.count("t"), await other.get("n")], [100, 2]);
      }
      await Promise.all([accepted, closeAndLook()]);
    }),

    ruleIf(["shared"], "a handle sees another's write as soon as it resolves", async (context) => {
      const [writer, reader] = [context.store, await context.open()];
      for (let round = 0; round < 10; round++) {
        assert.equal(await reader.get("k"), undefined);
        await writer.set("k", round);
        assert.equal(await reader.get("k"), round);
        await assertContents(reader, { k: round });
        await writer.delete("k");
      }
    }),

    ruleIf(["shared"], "closing one handle leaves another working", async ({ store, open }) => {
      const other = await open();
      await other.set("a", 1);
      await other.close();
      await store.set("b", 2);
      await assertContents(store, { a: 1, b: 2 });
    }),

    ruleIf(["durable"], "a new adapter finds all that the last one left", async (context) => {
      const { store } = context;
      const [meta, expiresAt] = [{ m: "x" }, new Date(Date.now() + HOUR)];
      const version = await versionOf(store.set("kept", [1n], { meta, expiresAt }));
      await store.set("deleted", 1);
      await store.delete("deleted");
      const restarted = await context.restart();
      await assertContents(restarted, { kept: [1n] });
      const key = await existingKey(restarted, "kept");
      assert.deepEqual([key.version, { ...key.meta }, key.expiresAt], [version, meta, expiresAt]);
    }),
  ],
};
