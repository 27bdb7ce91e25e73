import { expect, test } from "vitest";
import { memoryAdapter, NameMap } from "../src/adapter.js";
import { createStore, mount } from "../src/index.js";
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
