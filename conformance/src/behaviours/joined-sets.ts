import assert from "node:assert/strict";
import { KeySet, type Store } from "@keygrove/core";
import { assertContents, contentsOf, existingKey, refuses } from "../suite/assertions.js";
import { type Behaviour, type Case, rule } from "../suite/case.js";

const [HOST, PORT, THEME] = ["user:/db/host", "user:/db/port", "user:/ui/theme"] as const;
const NOTHING = { written: 0, deleted: 0 };

function reset(store: Store): Promise<unknown> {
  return store.setMany([HOST, PORT, THEME].map((name) => [name, 0]));
}

/** Ways to one set that has the keys of `ui` and of `db`. */
const JOINS: Record<string, (store: Store) => Promise<KeySet>> = {
  "load's into": async (store) => store.load("db", { into: await store.load("ui") }),
  "an appended set": async (store) => (await store.load("ui")).append(await store.load("db")),
  "appended keys": async (store) => (await store.load("ui")).append([...(await store.load("db"))]),
  "a new set": async (store) =>
    new KeySet().append(await store.load("ui")).append(await store.load("db")),
};

/** Ways to the keys of `db` in a set that has more. */
const PARTS: Record<string, (keys: KeySet) => KeySet> = {
  below: (keys) => keys.below("db"),
  cut: (keys) => keys.cut("db"),
  filter: (keys) => keys.filter((key) => key.name !== THEME),
  match: (keys) => keys.match(/db/),
};

/** A case that `keys` has `HOST` and `PORT` as if it had loaded them itself. */
function savesAsLoaded(subject: string, obtain: (store: Store) => Promise<KeySet>): Case {
  return rule(`${subject} is saved against the load`, async ({ store }) => {
    await reset(store);
    const keys = await obtain(store);
    await store.set(HOST, "theirs");
    assert.deepEqual(await store.save(keys), NOTHING);
    keys.delete(PORT);
    assert.deepEqual(await store.save(keys), { written: 0, deleted: 1 });
    keys.set(HOST, "mine");
    assert.deepEqual((await refuses("CONFLICT", store.save(keys))).keys, [HOST]);
    await assertContents(store, { [HOST]: "theirs", [THEME]: 0 });
    await store.refresh(keys);
    assert.deepEqual(await store.save(keys), { written: 1, deleted: 0 });
    await assertContents(store, { [HOST]: "mine", [THEME]: 0 });
  });
}

/** Sets that are put together from several loads, or are part of one. */
export const joinedSets: Behaviour = {
  name: "joined and partial sets",
  cases: [
    ...Object.entries(JOINS).map(([way, join]) => savesAsLoaded(`a join by ${way}`, join)),
    ...Object.entries(PARTS).map(([way, partOf]) =>
      savesAsLoaded(`a part from ${way}`, async (store) => partOf(await store.load())),
    ),

    rule("a joined set keeps the removals of both, and refreshes both", async ({ store }) => {
      await reset(store);
      const [keys, db] = [await store.load("ui"), await store.load("db")];
      keys.delete(THEME);
      db.delete(PORT);
      assert.deepEqual(await store.save(keys.append(db)), { written: 0, deleted: 2 });
      assert.deepEqual(await store.save(db), NOTHING);
      await store.setMany([PORT, THEME].map((name) => [name, 1]));
      assert.equal(await store.refresh(keys), true);
      assert.deepEqual(contentsOf(keys), { [HOST]: 0, [PORT]: 1, [THEME]: 1 });
    }),

    rule("a key from getKey can be appended and edited", async ({ store }) => {
      await reset(store);
      const keys = (await store.load("ui")).append(await existingKey(store, HOST));
      assert.deepEqual(await store.save(keys.set(HOST, 1)), { written: 1, deleted: 0 });
      keys.append(await existingKey(store, PORT)).set(PORT, 1);
      await store.set(PORT, "theirs");
      await refuses("CONFLICT", store.save(keys));
    }),

    rule("an earlier load, appended to a later one, undoes no other writer", async ({ store }) => {
      await reset(store);
      const earlier = await store.load("db");
      await Promise.all([store.set(HOST, "theirs"), store.delete(PORT)]);
      const keys = (await store.load()).append(earlier);
      assert.deepEqual(await store.save(keys), NOTHING);
      await refuses("CONFLICT", store.save(keys.set(HOST, "mine")));
      await assertContents(store, { [HOST]: "theirs", [THEME]: 0 });
      assert.deepEqual(await store.save(new KeySet(earlier)), { written: 2, deleted: 0 });
    }),

    rule("an appended copy undoes the set's own save", async ({ store }) => {
      await reset(store);
      const keys = await store.load("db");
      const before = keys.dup({ deep: true });
      keys.set(HOST, 1).delete(PORT);
      await store.save(keys);
      await store.save(keys.append(before));
      await assertContents(store, { [HOST]: 0, [PORT]: 0, [THEME]: 0 });
    }),

    rule("a set knows what was saved through its parts", async ({ store }) => {
      const keys = await store.load();
      for (let round = 0; round < 2; round++) {
        assert.deepEqual(await store.save(keys.set(HOST, 0).below("db")), {
          written: 1,
          deleted: 0,
        });
        keys.delete(HOST);
        assert.deepEqual(await store.save(keys.below("db")), { written: 0, deleted: 1 });
      }
      await refuses("INVALID_ARGUMENT", store.scope("db").load("", { into: keys }));
    }),

    rule("into keeps edits and their conflicts, and updates the rest", async ({ store }) => {
      await reset(store);
      const keys = (await store.load("db")).set(HOST, "mine").set(THEME, "mine");
      await store.setMany([HOST, PORT].map((name) => [name, "theirs"]));
      assert.equal(await store.load("", { into: keys }), keys);
      assert.deepEqual(contentsOf(keys), { [HOST]: "mine", [PORT]: "theirs", [THEME]: "mine" });
      assert.deepEqual((await refuses("CONFLICT", store.save(keys))).keys, [HOST]);
      await store.delete(PORT);
      assert.equal((await store.load("db", { into: keys })).has(PORT), false);
    }),

    rule("into a set that was never loaded, the stored keys win", async ({ store }) => {
      await store.set(HOST, "stored");
      const keys = new KeySet().set(HOST, "default").set(PORT, "default");
      assert.deepEqual(await store.save(await store.load("db", { into: keys })), {
        written: 1,
        deleted: 0,
      });
      await assertContents(store, { [HOST]: "stored", [PORT]: "default" });
      await refuses("INVALID_ARGUMENT", store.load("db", { into: [] as never }));
    }),

    rule("a save of a prefix, or of below, leaves the rest pending", async ({ store }) => {
      const saves = [
        (keys: KeySet) => store.save(keys, { prefix: "db" }),
        (keys: KeySet) => store.save(keys.below("db")),
      ];
      for (const saveDb of saves) {
        await reset(store);
        const keys = (await store.load()).set(HOST, 1).set("user:/db2", 1);
        for (const name of [PORT, THEME]) keys.delete(name);
        assert.deepEqual(await saveDb(keys), { written: 1, deleted: 1 });
        await assertContents(store, { [HOST]: 1, [THEME]: 0 });
        assert.deepEqual(await store.save(keys), { written: 1, deleted: 1 });
        await assertContents(store, { [HOST]: 1, "user:/db2": 1 });
        await store.delete("user:/db2");
      }
    }),

    rule("a refresh of below brings in that subtree alone", async ({ store }) => {
      await store.set(HOST, 0);
      const db = (await store.load()).below("db");
      await reset(store);
      await store.refresh(db);
      assert.deepEqual(contentsOf(db), { [HOST]: 0, [PORT]: 0 });
    }),

    rule("what was cut and then deleted is put back by a save of it", async ({ store }) => {
      await reset(store);
      const keys = await store.load();
      const db = keys.cut("db");
      assert.deepEqual(await store.save(keys), { written: 0, deleted: 2 });
      assert.deepEqual(await store.save(db), { written: 2, deleted: 0 });
      assert.deepEqual(await store.save(keys), NOTHING);
    }),
  ],
};
