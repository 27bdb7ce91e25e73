import { array } from "@keygrove/array";
import { btree } from "@keygrove/btree";
import { copy, createStore, diff, KeyPath, move, relocate } from "@keygrove/core";
import { describe, expect, test, vi } from "vitest";

const LATER = new Date("2099-01-02T03:04:05.678Z");
const fresh = (options?) => createStore(btree(), options);

async function filled(entries, options?) {
  const store = fresh(options);
  await store.setMany(Object.entries(entries));
  return store;
}

async function contents(store) {
  const keys = await store.list().toArray();
  return keys.map(({ name, value, meta, expiresAt }) => ({ name, value, meta, expiresAt }));
}

async function values(store) {
  return Object.fromEntries((await contents(store)).map(({ name, value }) => [name, value]));
}

async function differences(first, second, options?) {
  const found = [];
  for await (const difference of diff(first, second, options)) found.push(difference);
  return found;
}

const numbered = (count) =>
  Object.fromEntries(Array.from({ length: count }, (_, n) => [`k/${n}`, n]));

/** An adapter whose connections call `before` ahead of each write. */
function intercepted(adapter, before) {
  return {
    ...adapter,
    async connect(deadline) {
      const inner = await adapter.connect(deadline);
      return {
        read: (...args) => inner.read(...args),
        scan: (...args) => inner.scan(...args),
        sweep: (...args) => inner.sweep(...args),
        close: () => inner.close(),
        async write(commits, deadline) {
          await before(commits);
          return inner.write(commits, deadline);
        },
      };
    },
  };
}

describe("copy", () => {
  test("carries every kind of name and value, meta and the exact expiry", async () => {
    const source = await filled({
      a: "123",
      "a/-/b": new Uint8Array([0, 255]),
      "a b": { at: new Date(5), big: 2n ** 70n, set: new Set([Number.NaN]) },
      "/nul/%00": "\ud83d",
      "～": 1,
      "😀": null,
      "user:/": "root",
    });
    await source.set("timed", "x", { expiresAt: LATER, meta: { comment: "c" } });
    const target = createStore(array());
    expect(await copy(source, target)).toMatchObject({ written: 8, mismatched: 0 });
    expect(await contents(target)).toEqual(await contents(source));
  });

  test("writes only what differs when run again", async () => {
    const [source, target] = [await filled(numbered(2500)), fresh()];
    await copy(source, target);
    const { version } = await target.getKey("k/7");
    await source.set("k/1", "new");
    await source.set("k/2", 2, { meta: { a: "b" } });
    await source.set("k/3", 3, { expiresAt: LATER });
    await source.set("k/added", 0);
    expect(await copy(source, target)).toMatchObject({ written: 4, unchanged: 2497 });
    expect((await target.getKey("k/7")).version).toBe(version);
    expect(await contents(target)).toEqual(await contents(source));
  });

  test("keeps the target's own keys unless it prunes, and then only within the prefix", async () => {
    const source = await filled({ "p/b": 1, q: 1 });
    const target = await filled({ "p/a": 0, "p/c": 0, p2: 0 });
    expect(await copy(source, target, { prefix: "p" })).toMatchObject({ kept: 2, mismatched: 0 });
    expect(await values(target)).toEqual({ "p/a": 0, "p/b": 1, "p/c": 0, p2: 0 });
    expect(await copy(source, target, { prefix: "p/", prune: true })).toMatchObject({ deleted: 2 });
    expect(await values(target)).toEqual({ "p/b": 1, p2: 0 });
  });

  test("finishes after an interruption without writing anything twice", async () => {
    const [source, target] = [await filled(numbered(3000)), fresh()];
    const stop = new AbortController();
    const onProgress = ({ keys }) => keys === 1700 && stop.abort(new Error("stopped"));
    await expect(copy(source, target, { signal: stop.signal, onProgress })).rejects.toThrow(
      "stopped",
    );
    expect(await copy(source, target)).toMatchObject({ written: 1300, unchanged: 1700 });
  });

  test("reads the source no further ahead than a few batches", async () => {
    const source = await filled(numbered(20_000));
    let [read, written, lead] = [0, 0, 0];
    const slow = intercepted(btree(), async (commits) => {
      await new Promise((resolve) => setTimeout(resolve, 1));
      lead = Math.max(lead, read - written);
      for (const { mutations } of commits) written += mutations.length;
    });
    await copy(source, createStore(slow), { verify: false, onProgress: () => read++ });
    expect(written).toBe(20_000);
    expect(lead).toBeLessThanOrEqual(2000);
  });

  test("its verification finds a key that changed behind it", async () => {
    const source = await filled({ a: 1, b: 2 });
    const target = createStore(intercepted(btree(), () => source.set("a", "changed")));
    expect(await copy(source, target)).toMatchObject({
      mismatched: 1,
      mismatches: [{ type: "different", name: "a", fields: ["value"] }],
    });
  });

  test("rejects when a write fails", async () => {
    const broken = intercepted(btree(), () => Promise.reject(new Error("disk on fire")));
    const copying = copy(await filled(numbered(2500)), createStore(broken));
    await expect(copying).rejects.toMatchObject({ code: "OUTCOME_UNKNOWN" });
  });

  test("refuses two handles on one store, and takes two scopes of it", async () => {
    const adapter = btree();
    const [one, two] = [createStore(adapter), createStore(adapter)];
    await expect(copy(one, two)).rejects.toThrow(/onto itself/);
    await one.set("from/a", 1);
    await copy(one.scope("from"), two.scope("to"));
    expect(await values(one)).toEqual({ "from/a": 1, "to/a": 1 });
  });

  test("refuses an option that it does not know", async () => {
    await expect(copy(fresh(), fresh(), { purge: true })).rejects.toThrow(/Unknown option "purge"/);
  });
});

describe("diff", () => {
  test("names what is missing, extra or different, in key order", async () => {
    const first = await filled({ a: "1", "a/b": 1, "a b": 1, same: { x: 1 }, "😀": 1 });
    const second = await filled({ a: 1, "a/-/m": 1, same: { x: 1 }, "～": 1, "😀": 1 });
    await second.set("a b", 1, { meta: { k: "v" }, expiresAt: LATER });
    expect(await differences(first, second)).toEqual([
      { type: "different", name: "a", fields: ["value"] },
      { type: "extra", name: "a/-/m" },
      { type: "missing", name: "a/b" },
      { type: "different", name: "a b", fields: ["meta", "expiry"] },
      { type: "extra", name: "～" },
    ]);
    expect(await differences(first, second, { prefix: "same" })).toEqual([]);
  });

  test("a key that expires between the reads of the two stores is no difference", async () => {
    vi.useFakeTimers({ toFake: ["Date"] });
    const [first, second] = [await filled({ a: 1 }), await filled({ a: 1 })];
    await first.set("b", 1, { ttl: 1000 });
    expect(await differences(first, second)).toEqual([{ type: "missing", name: "b" }]);
    const onProgress = () => vi.advanceTimersByTime(1000);
    expect(await differences(first, second, { onProgress })).toEqual([]);
    vi.useRealTimers();
  });
});

describe("move", () => {
  test("keeps meta and expiry, and leaves the keys below without `recursive`", async () => {
    const store = await filled({ "a/child": 1 });
    await store.set("a", "v", { meta: { comment: "c" }, expiresAt: LATER });
    expect(await move(store, "a", "b")).toEqual({ ok: true, moved: 1 });
    expect(await contents(store)).toMatchObject([
      { name: "a/child" },
      { name: "b", value: "v", meta: { comment: "c" }, expiresAt: LATER },
    ]);
    expect(await move(store, "a", "c")).toEqual({ ok: true, moved: 0 });
  });

  test("moves nothing if one key is in the way, unless forced", async () => {
    const before = { "a/-/m": 0, "a/x": 1, "a/y": 2, a2: 3, "b/y": 4 };
    const store = await filled(before);
    expect(await move(store, "a", "b", { recursive: true })).toEqual({
      ok: false,
      existing: ["b/y"],
    });
    expect(await values(store)).toEqual(before);
    await move(store, "a/", "b/", { recursive: true, force: true });
    expect(await values(store)).toEqual({ a2: 3, "b/-/m": 0, "b/x": 1, "b/y": 2 });
  });

  test("a subtree can move up over its own old names", async () => {
    const store = await filled({ "a/b": 1, "a/b/b": 2, "a/b/b/b": 3 });
    await move(store, "a/b", "a", { recursive: true });
    expect(await values(store)).toEqual({ a: 1, "a/b": 2, "a/b/b": 3 });
  });

  test("a write that races with it is moved, not lost", async () => {
    const adapter = btree();
    const other = createStore(adapter);
    await other.set("a", "old");
    const race = vi.fn().mockImplementationOnce(() => other.set("a", "new"));
    await move(createStore(intercepted(adapter, race)), "a", "b");
    expect(await values(other)).toEqual({ b: "new" });
  });

  test.each([
    ["a", "/a", /itself/],
    ["a", "a/b", /itself/],
    ["", "b", /itself/],
    ["a", "user:/a", /would both become "user:\/a\/x"/],
  ])("refuses %j to %j", async (from, to, message) => {
    const store = await filled({ "a/-/x": 1, "a/x": 2 });
    await expect(move(store, from, to, { recursive: true })).rejects.toThrow(message);
    expect(await values(store)).toEqual({ "a/-/x": 1, "a/x": 2 });
  });

  test("obeys the partition rule", async () => {
    const store = await filled({ "a/-/x": 1 }, { partitioned: true });
    await expect(move(store, "a/-/x", "b")).rejects.toMatchObject({ code: "CROSS_PARTITION" });
    expect(await move(store, "a/-/x", "a/-/y")).toEqual({ ok: true, moved: 1 });
  });
});

test.each([
  ["a/b/-/c", "a", "x/y", "x/y/b/-/c"],
  ["a/-/b/c", "a/-/b", "x", "x/c"],
  ["a/b", "a", "x/-/y", "x/-/y/b"],
  ["a/b", "a", "user:/", "user:/b"],
  ["user:/a/b", "user:/a", "x", "x/b"],
  ["user:/a", "", "x", "user:/x/a"],
  ["/a/%2D/b", "a", "x", "/x/%2D/b"],
])("relocate: %s from %j to %j is %s", (path, from, to, expected) => {
  const [...paths] = [path, from, to].map((name) => KeyPath.from(name));
  expect(relocate(...paths).toString()).toBe(expected);
});
