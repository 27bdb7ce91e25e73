import { startRedisCluster } from "@keygrove/test-servers";
import {
  faultOf,
  forFile,
  Ledger,
  mirror,
  newStore,
  numbered,
  opened,
  testProcesses,
  testWatchAcrossProcesses,
} from "@keygrove/test-servers/scenarios";
import { KeyPath } from "keygrove";
import { beforeEach, expect, test } from "vitest";

const cluster = await forFile(startRedisCluster());
const onEachNode = <T>(...args: [string, ...string[]]) =>
  Promise.all(cluster.nodes.map((node) => node.command<T>(...args)));

beforeEach(() => onEachNode("FLUSHALL"));

testProcesses(() => newStore(cluster.url));
testWatchAcrossProcesses(() => newStore(cluster.url));

test("keys spread evenly over the masters, and list in order across them", async () => {
  const store = await opened(newStore(cluster.url));
  const entries = numbered("users", 6000);
  await store.setMany(entries);

  for (const node of cluster.nodes) {
    let held = 0;
    for (const key of await node.command<string[]>("KEYS", "*")) {
      if ((await node.command("TYPE", key)) === "hash")
        held += await node.command<number>("HLEN", key);
    }
    expect(held).toBeGreaterThan(1700);
    expect(held).toBeLessThan(2300);
  }
  const sorted = entries.map(([name]) => name).sort(KeyPath.compare);
  expect(await store.names().toArray()).toEqual(sorted);
  expect(await store.names("", { reverse: true }).toArray()).toEqual(sorted.reverse());
});

test("a major path lives in one slot, and work on it touches one node", async () => {
  const store = await opened(newStore(cluster.url));
  const bookkeeping = await cluster.usedSlots();
  await onEachNode("CONFIG", "RESETSTAT");

  await store.setMany(numbered("users/42/-", 50));
  await store.transaction(async (tx) => tx.set("users/42", await tx.get("users/42/-/7")));
  expect(await store.count("users/42", { partition: true })).toBe(51);
  expect(await store.deleteTree("users/42/-/7")).toBe(1);

  // Background sweeps visit every node, and use none of these commands.
  const statistics = await onEachNode<string>("INFO", "commandstats");
  expect(
    statistics.filter((text) => /cmdstat_(hset|hmget|hdel|zrangebylex)/.test(text)),
  ).toHaveLength(1);
  const slots = await cluster.usedSlots();
  expect(slots.filter((slot) => !bookkeeping.includes(slot)).length).toBeLessThanOrEqual(1);
});

test("a commit across partitions is refused even where they share a slot", async () => {
  const store = await opened(newStore(cluster.url));
  for (const [name] of numbered("users", 500)) {
    const fault = await faultOf(store.atomic().set("users/x", 1).set(name, 1).commit());
    expect(fault.code).toBe("CROSS_PARTITION");
  }
});

test("nothing is lost, refused or missed while every slot moves under load", async () => {
  const url = newStore(cluster.url);
  const store = await opened(url);
  await store.setMany(numbered("still", 300));
  const seen = await mirror(store, "moves");
  const ledger = new Ledger(url).addWriter();
  await ledger.progress();

  const slots = await cluster.usedSlots();
  for (const slot of slots) {
    const calls = [];
    await cluster.moveSlot(slot, async () => {
      calls.push(store.count("still"), store.get("still/7"), store.increment("moves"));
    });
    expect(await Promise.all(calls)).toEqual([300, 7, slots.indexOf(slot) + 1]);
  }
  await ledger.progress();
  expect(await ledger.audit()).toEqual(["ok"]);
  await seen.reaches({ moves: slots.length });
});
