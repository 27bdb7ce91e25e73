import { mkdtempSync, readdirSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createStore, type Store } from "@keygrove/core";
import { hash } from "@keygrove/hash";
import { migrate, open } from "keygrove";
import { createStorage, prefixStorage, restoreSnapshot, type Storage, snapshot } from "unstorage";
import fsLite from "unstorage/drivers/fs-lite";
import { afterEach, beforeEach, expect, onTestFinished, test, vi } from "vitest";
import byDefault, { keygroveDriver } from "../src/index.js";

let store: Store;
let storage: Storage;
const storageWith = (options) => createStorage({ driver: keygroveDriver({ store, ...options }) });

beforeEach(() => {
  store = createStore(hash());
  storage = storageWith({});
});
afterEach(() => store.close());

test.each(["text", "", 0, false, [1, 2], { a: { b: null } }])("%j comes back", async (value) => {
  await storage.setItem("a:b", value);
  expect(await storage.getItem("a/b")).toEqual(value);
  expect(await store.names().toArray()).toEqual(["unstorage/a/b"]);
});

test("a removed item is null and absent", async () => {
  await storage.setItem("k", 1);
  expect(await storage.hasItem("k")).toBe(true);
  await storage.removeItem("k");
  expect(await storage.hasItem("k")).toBe(false);
  expect(await storage.getItem("k")).toBeNull();
  expect(await storage.getItemRaw("k")).toBeNull();
});

test("raw bytes are stored as bytes, and raw text is not parsed", async () => {
  const bytes = Uint8Array.of(0, 255, 128);
  for (const raw of [
    bytes,
    Buffer.from(bytes),
    bytes.buffer,
    new DataView(Uint8Array.of(9, ...bytes).buffer, 1),
  ]) {
    await storage.setItemRaw("file", raw);
    expect(await storage.getItemRaw("file")).toEqual(bytes);
    expect(await store.get("unstorage/file")).toEqual(bytes);
  }
  await storage.setItemRaw("text", "123");
  expect(await storage.getItemRaw("text")).toBe("123");
});

test("keys that Keygrove's text forms would merge stay distinct", async () => {
  const keys = ["a:b", "a:-:b", "a:%62", "-", "%", "user:a", "a\0", "😀"];
  await storage.setItems(keys.map((key) => ({ key, value: `of ${key}` })));
  expect(await storage.getItems(keys)).toEqual(keys.map((key) => ({ key, value: `of ${key}` })));
  expect((await storage.getKeys()).toSorted()).toEqual(keys.toSorted());
});

test("getKeys selects whole segments, to a depth", async () => {
  for (const key of ["a", "a:b", "a:b:c", "ab"]) await storage.setItem(key, 1);
  await store.set("unstorage/-/foreign", 1);
  expect(await storage.getKeys("a")).toEqual(["a:b", "a:b:c"]);
  expect(await storage.getKeys("", { maxDepth: 1 })).toEqual(["a", "a:b", "ab"]);
  expect(await prefixStorage(storage, "a").getKeys()).toEqual(["b", "b:c"]);
});

test("ttl is in seconds, and the nearest one wins", async () => {
  const expiring = storageWith({ ttl: 100 });
  await expiring.setItem("default", 1);
  await expiring.setItemRaw("own", Uint8Array.of(1), { ttl: 200 });
  await expiring.setItem("never", 1, { ttl: 0 });
  const items = [
    { key: "common", value: 1 },
    { key: "item", value: 1, options: { ttl: 400 } },
  ];
  await expiring.setItems(items, { ttl: 300 });
  const ttlOf = async (key) => (await expiring.getMeta(key)).ttl;
  for (const [key, ttl] of Object.entries({ default: 100, own: 200, common: 300, item: 400 })) {
    expect(await ttlOf(key)).toBeCloseTo(ttl, -1);
  }
  expect(await ttlOf("never")).toBeUndefined();
});

test("clear stays inside the base", async () => {
  const others = ["unstorage", "unstorage2/a", "users/1", "user:/unstorage/a"];
  await store.setMany(others.map((name) => [name, "kept"]));
  await storage.setItem("a:b", 1);
  await storage.setMeta("a:b", { by: "Ada" });
  await storage.clear();
  expect(await store.names().toArray()).toEqual(others);
});

test("two mounts share a store, and a snapshot moves between them", async () => {
  const mounted = createStorage()
    .mount("one", keygroveDriver({ store, base: "app/one" }))
    .mount("two", keygroveDriver({ store, base: "app/two" }));
  await mounted.setItem("one:a:b", { n: 1 });
  await restoreSnapshot(mounted, await snapshot(mounted, "one"), "two");
  await mounted.clear("one");
  expect(await mounted.getItems(["one:a:b", "two:a:b"])).toEqual([
    { key: "one:a:b", value: null },
    { key: "two:a:b", value: { n: 1 } },
  ]);
});

test("watch reports other writers and expiry, inside the base only", async () => {
  const listener = vi.fn();
  await storage.watch(listener);
  await store.setMany([
    ["unstorage", 1],
    ["elsewhere", 1],
  ]);
  await storageWith({}).setItem("a:b", 1);
  await expect.poll(() => listener.mock.calls).toEqual([["update", "a:b"]]);
  await storage.setItem("a:b", 2, { ttl: 0.02 });
  await expect.poll(() => listener.mock.lastCall, { timeout: 10_000 }).toEqual(["remove", "a:b"]);
});

test.each(["unwatch", "dispose"])("%s ends the watch and leaves the store open", async (end) => {
  const [ended, witness] = [vi.fn(), vi.fn()];
  await storage.watch(ended);
  await storageWith({}).watch(witness);
  await storage[end]();
  await store.set("unstorage/k", 1);
  await expect.poll(() => witness.mock.calls).toEqual([["update", "k"]]);
  expect(ended).not.toHaveBeenCalled();
});

test("a listener that throws is reported and hears the next change", async () => {
  const onError = vi.fn();
  const watched = storageWith({ onError });
  await watched.watch((_event, key) => {
    throw new Error(key);
  });
  await watched.setItem("a", 1);
  await watched.setItem("b", 1);
  await expect.poll(() => onError.mock.calls.map(([error]) => error.message)).toEqual(["a", "b"]);
});

test("a failed read rejects", async () => {
  await store.close();
  await expect(storage.getItem("k")).rejects.toMatchObject({ code: "CLOSED" });
});

test("bad options are refused", () => {
  expect(() => storageWith({ base: "" })).toThrow("cannot be a root");
  expect(() => storageWith({ prefix: "x" })).toThrow('Unknown option "prefix"');
  expect(() => storageWith({ store: Promise.resolve(store) })).toThrow("await open()");
});

test.each(["héllo", '{"a":1}', "42", "\ufeffmark"])(
  "raw bytes of %j read as from files",
  async (text) => {
    const base = mkdtempSync(join(tmpdir(), "keygrove-"));
    onTestFinished(() => rmSync(base, { recursive: true }));
    const files = createStorage({ driver: fsLite({ base }) });
    for (const each of [files, storage]) await each.setItemRaw("k", Buffer.from(text));
    expect(await storage.getItem("k")).toEqual(await files.getItem("k"));
    expect(await storage.getItems(["k"])).toEqual(await files.getItems(["k"]));
  },
);

test.each([
  ["a long segment", `pages:${"x".repeat(3000)}:end`],
  ["many segments", `pages:${"ab:".repeat(1000)}end`],
  ["half a surrogate pair", "pages:cut\ud83d:end"],
])("an item whose key has %s is like any other", async (_, key) => {
  await storage.setItem(key, "old");
  const listener = vi.fn();
  await storage.watch(listener);
  await storage.removeItem(key);
  await expect.poll(() => listener.mock.calls).toEqual([["remove", key]]);
  await storage.setItems([{ key, value: "new" }], { ttl: 100 });
  await expect.poll(() => listener.mock.lastCall).toEqual(["update", key]);
  await storage.setMeta(key, { by: "Ada" });
  await storage.setItem("other:a", 1);
  expect([await storage.getItem(key), await storage.hasItem(key)]).toEqual(["new", true]);
  expect(await storage.getMeta(key)).toEqual({ by: "Ada", ttl: expect.any(Number) });
  for (const below of ["pages", key.slice(0, -4)])
    expect(await storage.getKeys(below)).toEqual([key]);
  expect(await storage.getKeys("other")).toEqual(["other:a"]);
  await storage.getMount("").driver.clear("pages", {});
  expect(await store.names().toArray()).toEqual(["unstorage/other/a"]);
});

test("a key too long to be listed is refused", async () => {
  await expect(storage.setItem("k".repeat(70_000), 1)).rejects.toThrow(/key .* is over the limit/);
  expect(await store.count()).toBe(0);
});

test("a call that is not awaited comes before the store's next one", async () => {
  void storage.setItem("k", "v");
  expect(await store.get("unstorage/k")).toBe("v");
});

test("with a URL it opens on first use, and dispose closes that store", async () => {
  const folder = mkdtempSync(join(tmpdir(), "keygrove-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const driver = byDefault({
    driver: "@keygrove/unstorage",
    url: `sqlite:${join(folder, "a.db")}`,
  });
  const own = createStorage({ driver });
  await own.dispose();
  expect(readdirSync(folder)).toEqual([]);
  const opened = await driver.getInstance();
  void own.setItem("k", "v");
  await own.dispose();
  await expect(opened.get("k")).rejects.toMatchObject({ code: "CLOSED" });
  expect(await own.getItem("k")).toBe("v");
  await own.dispose();
  expect(() => storageWith({ url: "memory:" })).toThrow('Unknown option "store"');
});

test("with next it follows a move", async () => {
  const folder = mkdtempSync(join(tmpdir(), "keygrove-"));
  const [url, next] = ["old.db", "new.db"].map((name) => `sqlite:${join(folder, name)}`);
  const own = createStorage({ driver: keygroveDriver({ url, next }) });
  onTestFinished(() => own.dispose().finally(() => rmSync(folder, { recursive: true })));
  await own.setItem("before", 1);
  await migrate(url, next);
  await own.setItem("after", 2);
  await using moved = await open(next);
  expect(await createStorage({ driver: keygroveDriver({ store: moved }) }).getKeys()).toEqual([
    "after",
    "before",
  ]);
});
