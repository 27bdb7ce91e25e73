import assert from "node:assert/strict";
import type { Store } from "@keygrove/core";
import { observing } from "../direct/interleavings.js";
import { assertContents, existingKey, refuses, versionOf } from "../suite/assertions.js";
import { type Behaviour, rule, ruleIf } from "../suite/case.js";
import { HOUR, numbered } from "../suite/samples.js";

function setAll(store: Store, names: readonly string[], value: unknown): Promise<string> {
  const commit = store.atomic();
  for (const name of names) commit.set(name, value);
  return versionOf(commit.commit());
}

/** Checks and writes that take effect together. */
export const commits: Behaviour = {
  name: "commits",
  cases: [
    rule("sets and deletes apply together, under the commit's version", async ({ store }) => {
      await store.set("p/-/old", 0);
      const expiresAt = new Date(Date.now() + HOUR);
      const commit = store.atomic().set("p", 1).delete("p/-/old").delete("p/-/never");
      const version = await versionOf(
        commit.set("p/-/b", 2, { meta: { m: "x" }, expiresAt }).commit(),
      );
      await assertContents(store, { p: 1, "p/-/b": 2 });
      const [a, b] = [await existingKey(store, "p"), await existingKey(store, "p/-/b")];
      assert.deepEqual([a.version, b.version], [version, version]);
      assert.deepEqual(
        [{ ...b.meta }, b.expiresAt, a.expiresAt],
        [{ m: "x" }, expiresAt, undefined],
      );
    }),

    rule("a failed check writes nothing, and every failed check is named", async ({ store }) => {
      const version = await setAll(store, ["p/-/a", "p/-/b", "p/-/c"], 1);
      const result = await store
        .atomic()
        .set("p/-/new", 2)
        .delete("p/-/c")
        .check("p/-/a", "absent")
        .check("p/-/b", { version })
        .check("p/-/missing", "present")
        .check("p/-/other", { version })
        .commit();
      assert.deepEqual(result, { ok: false, conflicts: ["p/-/a", "p/-/missing", "p/-/other"] });
      await assertContents(store, { "p/-/a": 1, "p/-/b": 1, "p/-/c": 1 });
    }),

    rule("checks may name keys that are absent or not written", async ({ store }) => {
      const version = await versionOf(store.set("p/-/guard", 1));
      const commit = store.atomic().check("p/-/guard", { version }).check("p/-/free", "absent");
      await versionOf(commit.set("p/-/a", 2).commit());
      await assertContents(store, { "p/-/a": 2, "p/-/guard": 1 });
      assert.equal((await existingKey(store, "p/-/guard")).version, version);
    }),

    rule("the condition of one write holds back the whole commit", async ({ store }) => {
      await store.set("p/-/a", 1);
      const commits = [
        store.atomic().set("p/-/b", 2).set("p/-/a", 2, { if: "absent" }),
        store
          .atomic()
          .set("p/-/b", 2)
          .delete("p/-/a", { if: { version: "stale" } }),
      ];
      for (const commit of commits) {
        assert.deepEqual(await commit.commit(), { ok: false, conflicts: ["p/-/a"] });
      }
      await assertContents(store, { "p/-/a": 1 });
    }),

    rule("checks see the store as it was before the commit", async ({ store }) => {
      await versionOf(store.atomic().set("k", 1).check("k", "absent").commit());
      await versionOf(store.atomic().delete("k").check("k", "present").commit());
      await assertContents(store, {});
    }),

    rule("a commit may be empty, or only check", async ({ store }) => {
      await versionOf(store.atomic().commit());
      await versionOf(store.atomic().check("k", "absent").commit());
      const result = await store.atomic().check("k", "present").commit();
      assert.deepEqual(result, { ok: false, conflicts: ["k"] });
    }),

    rule("the last write to a key in a commit wins", async ({ store }) => {
      const commit = store.atomic().set("p/-/a", 1).set("/p/-/a", 2);
      await versionOf(commit.set("p/-/b", 1).delete("p/-/b").delete("p").set("p", 3).commit());
      await assertContents(store, { p: 3, "p/-/a": 2 });
    }),

    rule("one bad step refuses the whole commit", async ({ store }) => {
      await refuses("INVALID_VALUE", store.atomic().set("p", 1).set("p/-/a", undefined).commit());
      const unknown = "maybe" as never;
      await refuses("INVALID_ARGUMENT", store.atomic().set("p", 1).check("p", unknown).commit());
      await assertContents(store, {});
    }),

    rule("one commit takes 12,000 keys", async ({ store }) => {
      const names = numbered("p/-/", 12_000);
      const commit = store.atomic();
      for (const name of names) commit.set(name, name, { if: "absent" });
      await versionOf(commit.commit());
      assert.equal(await store.count("p"), 12_000);
      assert.deepEqual(await store.getMany(names), names);
    }),

    ruleIf(["shared"], "no reader sees half of a commit", async ({ store, open }) => {
      const names = numbered("p/-/", 10);
      const reader = await open();
      async function write(): Promise<void> {
        for (let round = 1; round <= 30; round++) await setAll(store, names, round);
      }
      await setAll(store, names, 0);
      await observing(write, async () => {
        const listed = (await reader.list("p").toArray()).map((key) => key.value);
        const loaded = (await reader.load("p")).toArray().map((key) => key.value);
        for (const seen of [listed, loaded, await reader.getMany(names)]) {
          const whole = seen.length === names.length && new Set(seen).size === 1;
          assert.ok(whole, `One read saw parts of different commits: ${seen}`);
        }
      });
    }),
  ],
};
