import assert from "node:assert/strict";
import type { ChangeListener } from "@keygrove/core/adapter";
import { versionOf } from "../suite/assertions.js";
import { type Behaviour, rule, ruleIf } from "../suite/case.js";
import { Follower } from "../suite/follower.js";
import { fill, MOMENT, numbered } from "../suite/samples.js";

/** Being told of changes. */
export const watch: Behaviour = {
  name: "watch",
  cases: [
    rule("a watch reports a set with its key, and a delete", async ({ store }) => {
      const follower = new Follower(await store.watch("t"));
      const version = await versionOf(store.set("t/a", [1n], { meta: { m: "x" } }));
      await follower.reaches({ "t/a": [1n] });
      const [change] = follower.changes;
      assert.ok(change?.type === "set");
      assert.deepEqual([change.key.version, { ...change.key.meta }], [version, { m: "x" }]);
      await store.delete("t/a");
      await follower.seesDeleted("t/a");
    }),

    rule("it reports nothing older, refused or outside its prefix", async ({ store }) => {
      await store.set("t/old", 0);
      const follower = new Follower(await store.watch("t"));
      await fill(store, ["s", "t2", "user:/t/a"]);
      await store.set("t/old", 1, { if: "absent" });
      await store.set("t", "last");
      await follower.reaches({ t: "last" });
      assert.equal(follower.changes.length, 1);
    }),

    rule("watches on one handle are independent, and a scope's is relative", async ({ store }) => {
      const stop = new AbortController();
      const all = new Follower(await store.watch("", { signal: stop.signal }));
      const scoped = new Follower(await store.scope("s").watch());
      await store.setMany(Object.entries({ other: 1, "user:/s/a": 2 }));
      await all.reaches({ other: 1, "user:/s/a": 2 });
      stop.abort();
      await all.ends();
      await store.set("s/b", 3);
      await scoped.reaches({ "user:/a": 2, b: 3 });
    }),

    ruleIf(["shared"], "it reports every kind of write by another handle", async (context) => {
      const other = await context.open();
      await fill(other, ["tree/a", "old"]);
      const follower = new Follower(await context.store.watch());
      await other.atomic().set("p/-/a", 1).set("p/-/b", 2).commit();
      await other.increment("n");
      await other.deleteTree("tree");
      await follower.reaches({ "p/-/a": 1, "p/-/b": 2, n: 1 });
      await follower.seesDeleted("tree/a");
      await other.clear();
      await follower.reaches({});
      await follower.seesDeleted("old");
    }),

    ruleIf(["shared"], "it reports a large commit and awkward names whole", async (context) => {
      const other = await context.open();
      const follower = new Follower(await context.store.watch("p"));
      const names = [...numbered("p/-/", 1500), "/p/-/a%00%0A", `p/-/${'😀",'.repeat(250)}`];
      const commit = other.atomic();
      for (const name of names) commit.set(name, 1);
      await commit.commit();
      await follower.reaches(Object.fromEntries(names.map((name) => [name, 1])));
    }),

    ruleIf(["shared"], "it reports expiry, also after the writer has gone", async (context) => {
      const writer = await context.open();
      const follower = new Follower(await context.store.watch());
      await writer.set("k", 1);
      await follower.reaches({ k: 1 });
      await writer.set("k", 1, { ttl: 5 * MOMENT });
      await writer.close();
      await follower.seesDeleted("k");
    }),

    rule("a slow reader skips values, never goes back, and ends on the last", async ({ store }) => {
      const changes = await store.watch("n");
      for (let value = 1; value <= 100; value++) await store.set("n", value);
      const follower = new Follower(changes);
      await follower.reaches({ n: 100 });
      const seen = follower.changes.map((change) =>
        Number(change.type === "set" && change.key.value),
      );
      assert.ok(seen.length < 100, "Every value was kept for a reader that was not reading.");
      assert.deepEqual(
        seen,
        seen.toSorted((a, b) => a - b),
      );
    }),

    ruleIf(["shared"], "it catches up after a lost connection", async ({ store, open }) => {
      const listeners: ChangeListener[] = [];
      const cutOff = await open({
        intercept: (connection) => ({
          // A backend without `watch` is polled, and has no hints to lose.
          watch:
            connection.watch &&
            ((listener) => {
              listeners.push(listener);
              return () => {};
            }),
        }),
      });
      await fill(store, ["changed", "deleted", "same"]);
      const follower = new Follower(await cutOff.watch());
      await Promise.all([store.set("changed", 1), store.delete("deleted"), store.set("new", 2)]);
      for (const listener of listeners) listener.missed();
      await follower.reaches({ changed: 1, new: 2 });
      await follower.seesDeleted("deleted");
    }),

    rule("break ends it", async ({ store }) => {
      const changes = (await store.watch())[Symbol.asyncIterator]();
      await store.set("a", 1);
      assert.equal((await changes.next()).value?.name, "a");
      await changes.return?.();
      await store.set("b", 2);
      assert.equal((await changes.next()).done, true);
    }),

    rule("close ends it", async ({ store }) => {
      const follower = new Follower(await store.watch());
      await store.close();
      await follower.ends();
    }),
  ],
};
