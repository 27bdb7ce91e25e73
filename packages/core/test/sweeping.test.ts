import { describe, expect, test, vi } from "vitest";
import { memoryAdapter, NameMap } from "../src/adapter.js";
import { createStore, KeygroveError, mount } from "../src/index.js";
import { never, remote, sleep, times } from "./remote.js";

/** An adapter whose entries can be counted, expired ones included. */
function counted() {
  const entries = new NameMap();
  const adapter = memoryAdapter("counted", {
    get: (name) => entries.get(name),
    add: (entry) => entries.set(entry.name, entry),
    delete: (name) => entries.delete(name),
    range: (range, reverse) => entries.values(range, reverse),
  });
  return { adapter, entries };
}

const expired = { expiresAt: new Date(1) };

test.each([
  ["set", 1, (store, at) => store.set(`k/${at}`, at, expired)],
  [
    "setMany",
    10_000,
    (store, at) => store.setMany(times(10_000, (n) => [`k/${at}/${n}`, n, expired])),
  ],
  [
    "commits",
    10_000,
    (store, at) =>
      times(10_000, (n) => n)
        .reduce((commit, n) => commit.set(`k/${at}/${n}`, n, expired), store.atomic())
        .commit(),
  ],
])("sweeps keep up with a loop of %s that lets no timer run", async (_, keys, write) => {
  const { adapter, entries } = counted();
  const store = createStore(adapter);
  let most = 0;
  for (let at = 0; at < 300_000 / keys; at++) {
    await write(store, at);
    most = Math.max(most, entries.size);
  }
  expect(most).toBeLessThan(2000 + 3 * keys);
});

test.each([1, 300, 5000])(
  "short-lived handles that write %i keys each leave no growing backlog",
  async (keys) => {
    const { adapter, entries } = counted();
    for (let run = 0; run < 20; run++) {
      const store = createStore(adapter);
      await Promise.all(times(keys, (at) => store.set(`k/${run}/${at}`, at, { ttl: 1 })));
      await store.close();
      await sleep(2);
    }
    expect(entries.size).toBeLessThanOrEqual(2 * keys);
  },
);

test("writes with a distant expiry set off few sweeps", async () => {
  const { adapter } = counted();
  const connection = adapter.connect();
  const sweep = connection.sweep.bind(connection);
  let sweeps = 0;
  connection.sweep = (limit) => sweep(limit, sweeps++);
  const store = createStore(adapter);
  for (let at = 0; at < 200_000; at++) await store.set(`k/${at % 100}`, at, { ttl: 3_600_000 });
  expect(sweeps).toBeLessThan(25);
});

test.each([
  ["fails", () => Promise.reject(new Error("down"))],
  ["stalls", never],
])("a mount that %s does not stop the sweeps of another", async (_, sweep) => {
  const { adapter, entries } = counted();
  const { adapter: other } = remote();
  const broken = { ...other, connect: () => ({ ...other.connect(), sweep }) };
  const store = createStore(mount(adapter, { broken }));
  await store.set("first", 1, expired);
  await sleep(1200);
  for (let at = 0; at < 50_000; at++) await store.set(`k/${at}`, at, expired);
  expect(entries.size).toBeLessThan(3000);
  await store.close();
});

/** A slow backend that foresees its sweeps, and the `asks` and sweeps that it was sent. */
function foreseeing({ writeDelay = 0, sweep = undefined } = {}) {
  const { adapter, entries } = counted();
  const inner = adapter.connect();
  const sent = [];
  const connection = {
    read: (names) => inner.read(names),
    scan: (scan) => inner.scan(scan),
    write: (commits) => sleep(writeDelay).then(() => inner.write(commits)),
    watch: (listener) => inner.watch(listener),
    close() {},
    sweep(limit) {
      sent.push("sweep");
      return sweep?.() ?? inner.sweep(limit);
    },
    nextSweep() {
      sent.push("ask");
      const all = [...entries.values({ start: "", end: "\uffff" }, false)];
      return Math.min(...all.map(({ expiresAt = Infinity }) => expiresAt)) - Date.now();
    },
  };
  return { adapter: { ...adapter, connect: () => connection }, direct: inner, entries, sent };
}

/** Stores a key as a process that has ended would have left it. */
function leave({ direct }, name, ttl) {
  const content = { kind: "text", data: "", ttl };
  direct.writeNow({ version: name, checks: [], mutations: [{ name, content }] });
}

/** What `backend` is sent while the handle is left alone, after it has come to rest. */
async function sentWhileIdle({ sent }) {
  await sleep(1500);
  sent.length = 0;
  await sleep(2500);
  return sent;
}

/** Not `expect.poll`, which throws once any of the tests that run side by side has ended. */
const eventually = (check, timeout = 5000) => vi.waitFor(check, { timeout });

describe.concurrent("with a backend that foresees its sweeps", () => {
  test("an idle handle sends nothing while nothing is due", async () => {
    const backend = foreseeing();
    await using store = createStore(backend.adapter);
    await store.set("k", 1, { ttl: 3_600_000 });
    await store.watch();
    expect(await sentWhileIdle(backend)).toEqual([]);
  });

  test("an idle mount is sent nothing while another has keys to sweep", async () => {
    const [backend, { adapter: cache, entries }] = [foreseeing(), counted()];
    await using store = createStore(mount(backend.adapter, { cache }));
    await store.setMany(times(30, (at) => [`cache/${at}`, at, { ttl: 100 + 100 * at }]));
    await store.set("k", 1);
    expect(await sentWhileIdle(backend)).toEqual([]);
    await eventually(() => expect(entries.size).toBe(0));
  });

  test("a sweep that is denied is not tried again", async () => {
    const sweep = () => Promise.reject(new KeygroveError("DENIED", "read-only"));
    const backend = foreseeing({ sweep });
    leave(backend, "k", 1);
    await using store = createStore(backend.adapter);
    await store.get("k");
    await eventually(() => expect(backend.sent).toContain("sweep"));
    expect(await sentWhileIdle(backend)).toEqual([]);
  });

  test.for([
    ["alone", (adapter) => adapter],
    ["as a mount", (adapter) => mount(foreseeing().adapter, { k: adapter })],
  ])("an idle handle reclaims what others left and it wrote late, %s", async ([, wrap]) => {
    const backend = foreseeing({ writeDelay: 1200 });
    leave(backend, "k/left", 300);
    await using store = createStore(wrap(backend.adapter));
    await store.info();
    await eventually(() => expect(backend.entries.size).toBe(0));
    await store.set("k/1", 1, { ttl: 3_600_000 });
    await store.set("k/2", 1, { ttl: 50 });
    await eventually(() => expect(backend.entries.size).toBe(1));
  });

  test("a watch hears of the expiry of a key that another process wrote", async () => {
    const backend = foreseeing();
    await using store = createStore(backend.adapter);
    const changes = await store.watch();
    await sleep(1200);
    leave(backend, "k", 700);
    const types = [];
    for await (const { type } of changes) if (types.push(type) === 2) break;
    expect(types).toEqual(["set", "delete"]);
  });

  test("a handle that only reads reclaims what others leave later", async () => {
    const backend = foreseeing();
    await using store = createStore(backend.adapter);
    await store.get("k");
    await sleep(200);
    leave(backend, "k", 1);
    await eventually(async () => {
      await store.get("k");
      expect(backend.entries.size).toBe(0);
    }, 20_000);
  });
});
