import assert from "node:assert/strict";
import { Key, KeySet, type Store } from "@keygrove/core";
import { assertContents, refuses, versionOf } from "../suite/assertions.js";
import { type Behaviour, rule, ruleIf } from "../suite/case.js";
import { numbered } from "../suite/samples.js";

function commitBoth(store: Store, a: string, b: string): Promise<string> {
  return versionOf(store.atomic().set(a, 1).set(b, 1).commit());
}

/** Which keys can be written together. */
export const partitions: Behaviour = {
  name: "partitions",
  cases: [
    rule("a commit may span one major path, or one namespace", async ({ store }) => {
      await commitBoth(store, "p/q", "p/q/-/a/b");
      await commitBoth(store, "user:/a", "user:/b/c");
      assert.equal(await store.count(), 4);
    }),

    ruleIf(["unpartitioned"], "a commit may span any keys", async ({ store }) => {
      const commit = store.atomic().check("c", "absent").set("a", 1).set("b/-/c", 2);
      await versionOf(commit.set("system:/d", 3).commit());
      await assertContents(store, { a: 1, "b/-/c": 2, "system:/d": 3 });
    }),

    ruleIf(["unpartitioned"], "partitioned: true turns the cluster's rule on", async ({ open }) => {
      const store = await open({ partitioned: true });
      await refuses("CROSS_PARTITION", commitBoth(store, "a", "b"));
      await commitBoth(store, "user:/a", "system:/b");
      await assertContents(store, { "user:/a": 1, "system:/b": 1 });
    }),

    ruleIf(["partitioned"], "a commit across partitions is refused, always", async ({ store }) => {
      // Enough keys that some share a node or shard with "p" by the luck of a hash.
      for (const other of ["p/q", "p/q/-/a", "user:/p", "{p}", ...numbered("k", 300)]) {
        const { keys } = await refuses("CROSS_PARTITION", commitBoth(store, "p", other));
        assert.ok(keys.includes(other), `The error names ${keys} and not ${other}.`);
      }
      await assertContents(store, {});
    }),

    ruleIf(["partitioned"], "checks, transactions and saves count as well", async ({ store }) => {
      await refuses("CROSS_PARTITION", store.atomic().check("a", "absent").set("b", 1).commit());
      const transaction = store.transaction(async (tx) => tx.set("b", (await tx.get("a")) ?? 1));
      await refuses("CROSS_PARTITION", transaction);
      await refuses("CROSS_PARTITION", store.save(new KeySet([new Key("a"), new Key("b")])));
      await assertContents(store, {});
    }),
  ],
};
