import assert from "node:assert/strict";
import { Key, KeySet, type Store } from "@keygrove/core";
import { assertContents, contentsOf, existingKey, refuses } from "../suite/assertions.js";
import { type Behaviour, rule, ruleIf } from "../suite/case.js";
import { countCalls } from "../suite/intercept.js";
import { fill, HOUR, numbered } from "../suite/samples.js";

const [A, B, C] = ["user:/app/a", "user:/app/b", "user:/app/c"] as const;

/** Stores `A` and `B` with the value 0 and loads them. */
async function loadApp(store: Store): Promise<KeySet> {
  await store.setMany([A, B].map((name) => [name, 0]));
  return store.load("user:/app");
}

function keyIn<V>(keys: KeySet<V>, name: string): Key<V> {
  return keys.get(name) ?? assert.fail(`${name} is not in the set.`);
}

/** Reading a subtree into a KeySet and writing the edits back. */
export const loadSave: Behaviour = {
  name: "load, refresh and save",
  cases: [
    rule("a plain prefix loads its subtree from every namespace", async ({ store }) => {
      const inside = ["app", "app/-/m", "app/a", "spec:/app/a", "user:/app", "system:/app/a/b"];
      await fill(store, [...inside, "app2", "user:/app2", "user:/"]);
      const load = async (...what: Parameters<Store["load"]>): Promise<string[]> =>
        Object.keys(contentsOf(await store.load(...what)));
      assert.deepEqual(await load("app"), inside);
      assert.deepEqual(await load("system:/app"), ["system:/app/a/b"]);
      assert.deepEqual(await load("app", { depth: 1, lte: "a" }), ["app/a", "spec:/app/a"]);
      assert.equal((await load()).length, 9);
    }),

    rule("a load is not cut short at the size of a page", async ({ store }) => {
      await fill(store, numbered("user:/app/", 2500));
      assert.equal((await store.load("app")).size, 2500);
    }),

    rule("save writes what changed and deletes what was removed", async ({ store }) => {
      await store.set("user:/app/same", 0);
      const keys = await loadApp(store);
      const { version } = keyIn(keys, "user:/app/same");
      keyIn(keys, A).value = 1;
      keys.delete(B);
      keys.set(C, 3);
      assert.deepEqual(await store.save(keys), { written: 2, deleted: 1 });
      await assertContents(store, { [A]: 1, [C]: 3, "user:/app/same": 0 });
      assert.equal((await existingKey(store, "user:/app/same")).version, version);
    }),

    rule(
      "an unchanged set causes no write, and a saved one can be saved again",
      async (context) => {
        const calls = countCalls();
        const store = await context.open({ intercept: calls.intercept });
        const keys = await loadApp(store);
        for (const value of [1, 2]) {
          calls.writes = 0;
          assert.deepEqual(await store.save(keys), { written: 0, deleted: 0 });
          assert.equal(calls.writes, 0);
          keys.set(A, value);
          assert.deepEqual(await store.save(keys), { written: 1, deleted: 0 });
          assert.equal(keyIn(keys, A).needsSync, false);
        }
        await assertContents(store, { [A]: 2, [B]: 0 });
      },
    ),

    rule("a value changed in place, or only meta, counts as changed", async ({ store }) => {
      await store.setMany(Object.entries({ [A]: [1], [B]: Uint8Array.of(1), [C]: [1] }));
      const keys = (await store.load("app")) as KeySet<number[] | Uint8Array>;
      keyIn(keys, A).value.fill(2);
      keyIn(keys, B).value.fill(2);
      keyIn(keys, C).comment = "noted";
      assert.deepEqual(await store.save(keys), { written: 3, deleted: 0 });
      await assertContents(store, { [A]: [2], [B]: Uint8Array.of(2), [C]: [1] });
      assert.equal((await existingKey(store, C)).comment, "noted");
    }),

    rule("expiry and meta survive a save", async ({ store }) => {
      await store.set(A, 0, { ttl: HOUR, meta: { m: "x" } });
      const keys = await store.load("app");
      const { expiresAt } = await existingKey(store, A);
      keyIn(keys, A).value = 1;
      await store.save(keys);
      const saved = await existingKey(store, A);
      assert.deepEqual(
        [saved.value, saved.expiresAt, { ...saved.meta }],
        [1, expiresAt, { m: "x" }],
      );
    }),

    rule("a key that was not loaded is never deleted", async ({ store }) => {
      await store.set("user:/other", "outside");
      const keys = await loadApp(store);
      await store.set(C, "later");
      keys.clear();
      assert.deepEqual(await store.save(keys), { written: 0, deleted: 2 });
      await assertContents(store, { [C]: "later", "user:/other": "outside" });
    }),

    rule(
      "what a refresh brings into shared keys is no edit in a copy of the set",
      async ({ store }) => {
        const keys = await loadApp(store);
        const copy = keys.dup();
        await store.set(A, 2);
        await store.refresh(keys);
        await store.set(A, 3);
        await store.refresh(copy);
        assert.deepEqual(await store.save(copy), { written: 0, deleted: 0 });
        await assertContents(store, { [A]: 3, [B]: 0 });
      },
    ),

    rule("a set that was never loaded is written as it is", async ({ store }) => {
      await loadApp(store);
      const keys = new KeySet([new Key(A, 1), new Key(C, 3)]);
      assert.deepEqual(await store.save(keys), { written: 2, deleted: 0 });
      await assertContents(store, { [A]: 1, [B]: 0, [C]: 3 });
    }),

    ruleIf(["shared"], "writers of different keys do not conflict", async ({ store, open }) => {
      const other = await open();
      const [mine, theirs] = [await loadApp(store), await other.load("app")];
      mine.set(A, "mine");
      theirs.set(B, "theirs");
      await other.save(theirs);
      await store.save(mine);
      await assertContents(store, { [A]: "mine", [B]: "theirs" });
    }),

    ruleIf(
      ["shared"],
      "a conflict writes nothing; after refresh the edits win",
      async (context) => {
        const [store, other] = [context.store, await context.open()];
        const clashes: [name: string, edit: (keys: KeySet) => unknown, clash: () => unknown][] = [
          [A, (keys) => keys.set(A, "mine"), () => other.set(A, "theirs")],
          [A, (keys) => keys.set(A, "mine"), () => other.delete(A)],
          [A, (keys) => keys.delete(A), () => other.set(A, "theirs")],
          [C, (keys) => keys.set(C, "mine"), () => other.set(C, "theirs")],
        ];
        for (const [name, edit, clash] of clashes) {
          const keys = await loadApp(store);
          keys.set(B, "mine too");
          edit(keys);
          await clash();
          const [edited, stored] = [contentsOf(keys), contentsOf(await other.load())];
          assert.deepEqual((await refuses("CONFLICT", store.save(keys))).keys, [name]);
          assert.deepEqual(contentsOf(keys), edited);
          await assertContents(store, stored);
          await store.refresh(keys);
          await store.save(keys);
          await assertContents(store, edited);
        }
      },
    ),

    ruleIf(
      ["shared"],
      "refresh brings in others' changes and keeps local edits",
      async (context) => {
        const [store, other] = [context.store, await context.open()];
        const keys = await loadApp(store);
        keys.set("user:/app/local", "mine");
        await other.set("user:/elsewhere", 1);
        assert.equal(await store.refresh(keys), false);
        await Promise.all([other.set(A, 1), other.delete(B), other.set(C, 3)]);
        assert.equal(await store.refresh(keys), true);
        assert.deepEqual(contentsOf(keys), { [A]: 1, [C]: 3, "user:/app/local": "mine" });
        assert.equal(await store.refresh(keys), false);
        assert.deepEqual(await store.save(keys), { written: 1, deleted: 0 });
      },
    ),
  ],
};
