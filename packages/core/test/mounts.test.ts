import { array } from "@keygrove/array";
import { btree } from "@keygrove/btree";
import { conformance } from "@keygrove/conformance";
import { hash } from "@keygrove/hash";
import { describe, expect, test } from "vitest";
import { createStore, KeygroveError, mount, openStore } from "../src/index.js";
import { codeOf } from "./support.js";

conformance(
  { describe, test },
  {
    name: "mounts",
    adapter: () =>
      mount(hash(), {
        a: btree(),
        "a/b": array(),
        "t/m": btree(),
        p: array(),
        "system:/": btree(),
      }),
    options: { partitioned: true },
    capabilities: { durable: false },
  },
);

const namesIn = (adapter) => createStore(adapter).names().toArray();

test("the longest prefix wins, and keys keep their full names", async () => {
  const [root, outer, inner] = [hash(), hash(), hash()];
  const store = createStore(mount(root, { "cache/hot": inner, "cache/": outer, "user:/": outer }));
  const all = [
    "cache",
    "cache/cold",
    "cache/hot/1",
    "cache/warm",
    "cache2",
    "user:/a",
    "system:/a",
  ];
  await store.setMany(all.map((name) => [name, 1]));
  expect(await store.names().toArray()).toEqual(all);
  expect(await Promise.all([root, outer, inner].map(namesIn))).toEqual([
    ["cache2", "system:/a"],
    ["cache", "cache/cold", "cache/warm", "user:/a"],
    ["cache/hot/1"],
  ]);
});

test("a key that a mount hides is neither listed nor deleted", async () => {
  const root = hash();
  await createStore(root).set("cache/old", 1);
  const store = createStore(mount(root, { cache: hash() }));
  expect([await store.get("cache/old"), await store.count(), await store.clear()]).toEqual([
    undefined,
    0,
    0,
  ]);
  expect(await namesIn(root)).toEqual(["cache/old"]);
});

test("a commit may span partitions within a mount, and never two mounts", async () => {
  const store = createStore(mount(hash(), { "user:/": hash() }));
  const [within, across] = await Promise.allSettled([
    store.atomic().set("a", 1).set("b", 1).commit(),
    store.atomic().set("user:/a", 1).check("system:/a", "absent").commit(),
  ]);
  expect([within.value.ok, across.reason.code, await store.count()]).toEqual([
    true,
    "CROSS_PARTITION",
    2,
  ]);
});

test("a filtered deleteTree works where a mount divides a partition", async () => {
  const store = createStore(mount(hash(), { "user:/a/m": hash() }));
  await store.setMany(
    ["user:/a/b", "user:/a/m", "user:/a/m/deep", "user:/a/z"].map((name) => [name, 1]),
  );
  expect(await store.deleteTree("user:/a", { depth: 1 })).toBe(3);
  expect(await store.names().toArray()).toEqual(["user:/a/m/deep"]);
});

test("if one mount fails to open, the others are closed, also one that opens later", async () => {
  let open = 0;
  const counted = (delay) => ({
    ...hash(),
    async connect() {
      await new Promise((resolve) => setTimeout(resolve, delay));
      open++;
      return { close: () => void open-- };
    },
  });
  const failing = { ...hash(), connect: () => Promise.reject(new KeygroveError("DENIED", "No.")) };
  const opening = openStore(mount(counted(0), { a: failing, b: counted(30) }));
  await expect(opening).rejects.toMatchObject({ code: "DENIED" });
  await new Promise((resolve) => setTimeout(resolve, 60));
  expect(open).toBe(0);
});

test.each([[{ "": hash() }], [{ a: hash(), "/a": hash() }], [{ "/%": hash() }], [{ a: "hash:" }]])(
  "a bad table is CONFIG: %#",
  (mounts) => expect(codeOf(() => mount(hash(), mounts))).toBe("CONFIG"),
);
