import assert from "node:assert/strict";
import type { ListOptions } from "@keygrove/core";
import { observing } from "../direct/interleavings.js";
import { assertContents, assertListing, refuses } from "../suite/assertions.js";
import { type Behaviour, rule, ruleIf } from "../suite/case.js";
import { fill, numbered } from "../suite/samples.js";

/** Deleting many keys at once. */
export const deleteTree: Behaviour = {
  name: "deleteTree and clear",
  cases: [
    rule("deleting the tree t_1 leaves tx1/a and t_10/a", async ({ store }) => {
      const others = ["t%/a", "t*/a", "t_10/a", "tx1/a", "user:/t_1/a"];
      await fill(store, ["t_1", "t_1/-/m", "t_1/a", "t_1/a/b", ...others]);
      assert.equal(await store.deleteTree("t_1"), 4);
      assert.equal(await store.get("t_1/a"), undefined);
      await assertListing(store, "", {}, others);
      assert.equal(await store.deleteTree("t_1"), 0);
      assert.equal(await store.deleteTree("t%"), 1);
      assert.equal(await store.deleteTree("t*"), 1);
    }),

    rule("with options it deletes just what list would give", async ({ store }) => {
      const all = ["t", "t/-/a", "t/-/c", "t/a", "t/a/x", "t/b", "t/c"];
      const selections: [ListOptions, string[]][] = [
        [{ self: false }, all.slice(1)],
        [{ gt: "a", lt: "c" }, ["t/b"]],
        [{ startsWith: "a" }, ["t/-/a", "t/a", "t/a/x"]],
        [{ depth: 1 }, all.filter((name) => name !== "t/a/x")],
        [{ partition: true }, ["t", "t/-/a", "t/-/c"]],
        [{ after: "t/a/x" }, ["t/b", "t/c"]],
        [{ limit: 2, reverse: true }, ["t/b", "t/c"]],
        [{ limit: 0 }, []],
      ];
      for (const [options, gone] of selections) {
        await fill(store, all);
        const count = await store.deleteTree("t", options);
        const left = await store.names().toArray();
        assert.deepEqual(
          { options, count, left },
          { options, count: gone.length, left: all.filter((name) => !gone.includes(name)) },
        );
      }
    }),

    rule("the root and a misspelled option are refused", async ({ store }) => {
      await store.set("t/a", 1);
      for (const root of ["", "/", [], undefined as never]) {
        await assert.rejects(store.deleteTree(root), { code: /^INVALID_(KEY|ARGUMENT)$/ });
      }
      await refuses("INVALID_ARGUMENT", store.deleteTree("t", { startswith: "z" } as never));
      await assertContents(store, { "t/a": 1 });
    }),

    rule("a tree of thousands of partitions goes completely", async ({ store }) => {
      await fill(store, [...numbered("t/", 2500), "u"]);
      assert.equal(await store.deleteTree("t"), 2500);
      await assertContents(store, { u: "u" });
    }),

    ruleIf(["shared"], "a partition goes in one step", async ({ store, open }) => {
      const names = numbered("p/-/", 2500);
      const reader = await open();
      await fill(store, names);
      await observing(
        () => store.deleteTree("p"),
        async () => {
          const ends = [...names.slice(0, 1), ...names.slice(-1)];
          for (const [first = "", second = ""] of [ends, ends.toReversed()]) {
            const half = !(await reader.has(first)) && (await reader.has(second));
            assert.ok(!half, `${first} was gone while ${second} was still there.`);
          }
        },
      );
      await assertContents(reader, {});
    }),

    rule("clear empties every namespace and says how many keys went", async ({ store }) => {
      await fill(store, [
        "a",
        "a/-/b",
        "\u{10ffff}",
        "meta:/a",
        "user:/",
        "system:/a",
        "default:/a",
      ]);
      assert.equal(await store.clear(), 7);
      assert.equal(await store.clear(), 0);
      await store.set("a", 1);
      await assertContents(store, { a: 1 });
    }),

    rule("clearing the store t_1 leaves the stores tx1 and t_10", async ({ openNeighbour }) => {
      const cleared = await openNeighbour("t_1");
      await cleared.set("k", "t_1");
      const others = [await openNeighbour("tx1"), await openNeighbour("t_10")];
      for (const other of others) await other.set("k", "other");
      await assertContents(cleared, { k: "t_1" });
      assert.equal(await cleared.clear(), 1);
      for (const other of others) await assertContents(other, { k: "other" });
    }),
  ],
};
