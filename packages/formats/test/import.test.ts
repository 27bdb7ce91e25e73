import { btree } from "@keygrove/btree";
import { createStore, mount } from "@keygrove/core";
import { importKeys, openDraft, readKeys } from "@keygrove/formats";
import { describe, expect, test } from "vitest";
import { contents, exported, LATER, storeWith, values } from "./stores.js";

const json = (data, at?) => readKeys(JSON.stringify(data), { format: "json", at });
const versions = async (store) => new Set((await store.list().toArray()).map((key) => key.version));

describe("import", () => {
  test("is one commit that keeps meta, expiry and other keys", async () => {
    const store = await storeWith([["a", 0, { meta: { comment: "c" }, expiresAt: LATER }]]);
    const result = await importKeys(store, await json({ a: 1, b: { c: 2 } }));
    expect(result).toMatchObject({ created: 1, updated: 1, atomic: true });
    expect((await versions(store)).size).toBe(1);
    await importKeys(store, await json({ d: 3 }));
    expect(await contents(store)).toEqual([
      { name: "a", value: 1, meta: { comment: "c" }, expiresAt: LATER },
      { name: "b/c", value: 2, meta: {} },
      { name: "d", value: 3, meta: {} },
    ]);
  });

  test("a dump replaces meta and expiry, and leaves out what has expired", async () => {
    const source = await storeWith([
      ["a", 1],
      ["b", 2, { expiresAt: LATER }],
    ]);
    const text = (await exported(source, "dump"))
      .replace("2099", "1999")
      .replace(/,"crc32":\d+/, "");
    const store = await storeWith([["a", 1, { meta: { k: "v" }, expiresAt: LATER }]]);
    expect(await importKeys(store, await readKeys(text))).toMatchObject({ updated: 1, expired: 1 });
    expect(await contents(store)).toEqual([{ name: "a", value: 1, meta: {} }]);
  });

  test("`replace` deletes only below the prefix, and a dry run only tells", async () => {
    const before = { "p/gone": 0, "p/same": 1, p2: 0 };
    const store = await storeWith(before);
    const file = await json({ same: 1, added: 2 }, "p");
    const changes = [];
    const onChange = ({ type, name }) => void changes.push(`${type} ${name}`);
    await importKeys(store, file, { replace: true, dryRun: true, onChange });
    expect(changes).toEqual(["created p/added", "deleted p/gone", "unchanged p/same"]);
    expect(await values(store)).toEqual(before);
    await importKeys(store, file, { replace: true });
    expect(await values(store)).toEqual({ "p/added": 2, "p/same": 1, p2: 0 });
  });

  test("`replace` with the dump of a prefix leaves the rest of the store", async () => {
    const store = await storeWith({ "p/a": 1, q: 1 });
    const file = await readKeys(await exported(store, "dump", { prefix: "p" }));
    await store.set("p/b", 2);
    await importKeys(store, file, { replace: true });
    expect(await values(store)).toEqual({ "p/a": 1, q: 1 });
  });

  test("an empty file imports nothing, and cannot replace", async () => {
    const [store, file] = [await storeWith({ a: 1 }), await readKeys("\n", { format: "yaml" })];
    expect(await importKeys(store, file)).toMatchObject({ created: 0 });
    await expect(importKeys(store, file, { replace: true })).rejects.toThrow(/empty/);
    expect(await values(store)).toEqual({ a: 1 });
  });

  const megabytes = Object.fromEntries([..."abcde"].map((name) => [name, "x".repeat(14e6)]));
  test.each([
    ["partitions", () => createStore(btree(), { partitioned: true }), { a: 1, b: 2 }],
    ["mounts", () => createStore(mount(btree(), { b: btree() })), { a: 1, b: 2 }],
    ["100,000 keys", () => createStore(btree()), new Array(100_001).fill(0)],
    ["64 MiB", () => createStore(btree()), megabytes],
  ])("says before any write that %s keep it from being atomic", async (reason, create, data) => {
    const [store, file] = [create(), await json(data)];
    await expect(importKeys(store, file, { atomic: true })).rejects.toThrow(reason);
    expect((await importKeys(store, file, { dryRun: true })).atomic).toBe(false);
    const notices = [];
    const result = await importKeys(store, file, {
      onNotice: (text) => notices.push([text, store.count()]),
    });
    expect(notices[0][0]).toContain(reason);
    expect(await notices[0][1]).toBe(0);
    expect(result.atomic).toBe(false);
    expect(await store.count()).toBe(Object.keys(data).length);
  });

  test("a key past a limit is found while reading, before there is a store to change", async () => {
    await expect(json({ a: 1, ["k".repeat(3000)]: 2 })).rejects.toMatchObject({
      code: "LIMIT_EXCEEDED",
    });
  });
});

describe("a draft", () => {
  const seed = () =>
    storeWith([
      ["p", "own"],
      ["p/-/minor", { at: new Date(5), bytes: Uint8Array.of(1) }],
      ["p/map", new Map([[1, 2]])],
      ["p/old", 1],
      ["p/port", "80", { meta: { comment: "c" }, expiresAt: LATER }],
    ]);

  test("saved as it is, writes nothing", async () => {
    const store = await seed();
    const before = await versions(store);
    const draft = await openDraft(store, "p");
    expect(draft.text).toContain('# "p/map" has a value that YAML cannot hold');
    expect(await draft.save(draft.text)).toEqual({
      created: 0,
      updated: 0,
      deleted: 0,
      unchanged: 4,
    });
    expect(await versions(store)).toEqual(before);
  });

  test("writes only the differences, beside another writer's", async () => {
    const store = await seed();
    const draft = await openDraft(store, "p");
    await store.set("p", "theirs");
    await draft.save(draft.text.replace('"80"', '"81"').replace("p/old: 1", "p/new: [1]"));
    expect(await contents(store)).toMatchObject([
      { name: "p", value: "theirs" },
      { name: "p/-/minor" },
      { name: "p/map" },
      { name: "p/new", value: [1] },
      { name: "p/port", value: "81", meta: { comment: "c" }, expiresAt: LATER },
    ]);
  });

  test.each(["p/old", "p/new", "p/port"])(
    "writes nothing if %s changed meanwhile",
    async (name) => {
      const store = await seed();
      const draft = await openDraft(store, "p");
      await store.set(name, "theirs");
      const before = await contents(store);
      const saving = draft.save(draft.text.replace('"80"', "81").replace("p/old", "p/new"));
      await expect(saving).rejects.toMatchObject({ code: "CONFLICT", keys: [name] });
      expect(await contents(store)).toEqual(before);
    },
  );

  test.each([
    ["q: 1", /"q" is not below "p"/],
    ["/p/old: 2", /Duplicate key/],
    ["p/x: [", /line \d+: not YAML/],
  ])("refuses the added line %s", async (line, message) => {
    const draft = await openDraft(await seed(), "p");
    await expect(draft.save(draft.text + line)).rejects.toThrow(message);
  });
});
