import { hash } from "@keygrove/hash";
import { describe, expect, test } from "vitest";
import { z } from "zod";
import { createStore, Key, KeySet } from "../src/index.js";

async function loaded() {
  const store = createStore(hash());
  await store.setMany([
    ["app/a", 1],
    ["app/b", 1],
  ]);
  return { store, keys: await store.load("app") };
}

test("a set is saved as it was at the call", async () => {
  const { store, keys } = await loaded();
  const saving = store.save(keys.set("app/a", 2));
  keys.clear();
  expect([await saving, await store.getMany(["app/a", "app/b"])]).toEqual([
    { written: 1, deleted: 0 },
    [2, 1],
  ]);
});

test("a save behind an un-awaited refresh does not undo what that brought", async () => {
  const { store, keys } = await loaded();
  await store.setMany([
    ["app/b", "theirs"],
    ["app/c", "theirs"],
  ]);
  await Promise.all([store.refresh(keys), store.save(keys.set("app/a", 2))]);
  expect(await store.getMany(["app/a", "app/b", "app/c"])).toEqual([2, "theirs", "theirs"]);
});

test("a set that was never loaded is written every time", async () => {
  const store = createStore(hash());
  const keys = new KeySet([new Key("a", 1)]);
  await store.save(keys);
  await store.clear();
  expect([await store.save(keys), keys.head.needsSync]).toEqual([
    { written: 1, deleted: 0 },
    false,
  ]);
});

test("a new expiry alone is a change", async () => {
  const { store, keys } = await loaded();
  const expiresAt = new Date(Date.now() + 3_600_000);
  await store.save(keys.append(new Key("app/a", 1, { expiresAt })));
  expect((await store.getKey("app/a")).expiresAt).toEqual(expiresAt);
});

test("what a schema adds on a save arrives in the set", async () => {
  const store = createStore(hash()).scope("s", { schema: z.object({ n: z.number().default(5) }) });
  const keys = (await store.load()).set("a", {});
  await store.save(keys);
  expect([keys.head.value, await store.save(keys)]).toEqual([{ n: 5 }, { written: 0, deleted: 0 }]);
});

test("a schema applies to a spec's default, and not to the spec", async () => {
  const whole = createStore(hash());
  const [coercing, strict] = [z.coerce.number(), z.number()].map((schema) =>
    whole.scope("s", { schema }),
  );
  await strict.set("spec:/port", "", { meta: { default: "80" } });
  expect([(await strict.load()).size, (await coercing.lookup("port")).value]).toEqual([1, 80]);
  await expect(strict.lookup("port")).rejects.toMatchObject({ code: "INVALID_VALUE" });
});

test.each([z.number().transform((n) => n * 100), z.number().transform(String)])(
  "a value is not stored if the schema would read it back as another: %#",
  async (schema) => {
    const store = createStore(hash()).scope("s", { schema });
    await expect(store.set("a", 1)).rejects.toMatchObject({ code: "INVALID_VALUE" });
    expect(await store.has("a")).toBe(false);
  },
);

describe("sets that share their keys", () => {
  const NOTHING = { written: 0, deleted: 0 };

  test("what one refreshes is no edit in another, nor in a copy of that", async () => {
    const { store, keys } = await loaded();
    const other = keys.dup();
    await store.set("app/a", 2);
    await store.refresh(keys);
    const deep = other.dup({ deep: true });
    await store.set("app/a", 3);
    for (const set of [other, deep, keys]) {
      expect(await store.save(set)).toEqual(NOTHING);
      expect([await store.refresh(set), set.get("app/a").value]).toEqual([true, 3]);
      expect(await store.save(set)).toEqual(NOTHING);
    }
  });

  test.each(["app/a", "app/new"])(
    "an edit of %s that one saved is not saved again",
    async (name) => {
      const { store, keys } = await loaded();
      const other = keys.set(name, "mine").dup();
      await store.save(keys);
      await store.set(name, "theirs");
      await store.refresh(other);
      expect([await store.save(other), await store.get(name)]).toEqual([NOTHING, "theirs"]);
    },
  );

  test("a later edit is saved from either, and still conflicts with another writer", async () => {
    const { store, keys } = await loaded();
    const other = keys.dup();
    await store.set("app/a", 2);
    await Promise.all([store.refresh(keys), store.save(other.set("app/b", "mine"))]);
    expect(await store.save(other.set("app/a", 3))).toEqual({ written: 1, deleted: 0 });
    await store.set("app/a", 4);
    await expect(store.save(keys.set("app/a", 5))).rejects.toMatchObject({ keys: ["app/a"] });
  });

  test("a key that one has replaced does not follow the other's refresh", async () => {
    const { store, keys } = await loaded();
    const other = keys.dup().append(new Key("app/a", "mine"));
    await store.set("app/a", 2);
    await store.refresh(keys);
    await expect(store.save(other)).rejects.toMatchObject({ code: "CONFLICT" });
  });

  test("an older copy of a key that is put back is an edit", async () => {
    const { store, keys } = await loaded();
    await store.save(keys.set("app/a", 2));
    const backup = keys.dup({ deep: true });
    await store.save(keys.set("app/a", 3));
    await store.save(keys.copyFrom(backup));
    expect(await store.get("app/a")).toBe(2);
  });
});
