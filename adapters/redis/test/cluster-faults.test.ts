import { startRedis, startRedisCluster, until } from "@keygrove/test-servers";
import {
  CRASH_TIMEOUT,
  crashUnderLoad,
  forFile,
  forTest,
  mirror,
  newStore,
  numbered,
  opened,
  outcomeOf,
} from "@keygrove/test-servers/scenarios";
import { expect, test } from "vitest";

const args = ["--appendonly", "yes", "--appendfsync", "always"];
const cluster = await forFile(startRedisCluster({ args }));

test("a dead master fails its own keys only, and the handle works once it is back", async () => {
  const store = await opened(newStore(cluster.url), { timeout: 1500 });
  const names = numbered("users", 60).map(([name]) => name);
  await store.setMany(names.map((name) => [name, "old"]));
  const [node] = cluster.nodes;
  await node.kill();

  const reads = await Promise.all(names.map((name) => outcomeOf(store.get(name))));
  expect(new Set(reads)).toEqual(new Set(["ok", "UNAVAILABLE"]));
  const writes = await Promise.all(names.map((name) => outcomeOf(store.set(name, "new"))));
  expect(writes).toEqual(reads);
  expect(await outcomeOf(store.count())).toBe("UNAVAILABLE");

  await node.restart();
  await cluster.healthy();
  expect(await store.getMany(names)).toEqual(writes.map((told) => (told === "ok" ? "new" : "old")));
});

test("watch goes on whichever master restarts", async () => {
  const url = newStore(cluster.url);
  const [store, watcher] = [await opened(url), await opened(url)];
  const seen = await mirror(watcher);
  for (const node of cluster.nodes) {
    await node.restart();
    const entries = numbered("users", 20).map(([name]) => [name, node.port] as const);
    await cluster.healthy();
    await store.setMany(entries);
    await seen.reaches(Object.fromEntries(entries));
  }
});

test("kill -9 of masters under load loses nothing", { timeout: CRASH_TIMEOUT }, async () => {
  let round = 0;
  await crashUnderLoad(newStore(cluster.url), async () => {
    await cluster.nodes[round++ % cluster.nodes.length].restart();
    await cluster.healthy();
  });
});

test("a handle and its watch follow a replica that takes over from a dead master", async () => {
  const quick = ["--cluster-node-timeout", "2000", "--repl-diskless-sync-delay", "0"];
  const { url, nodes } = await forTest(startRedisCluster({ args: quick }));
  const [master] = nodes;
  const replica = await forTest(startRedis({ args: ["--cluster-enabled", "yes", ...quick] }));
  const store = await opened(url);
  const seen = await mirror(await opened(url), "after");
  await store.setMany(numbered("before", 100));

  const [masterId, replicaId] = await Promise.all(
    [master, replica].map((node) => node.command<string>("CLUSTER", "MYID")),
  );
  for (const node of nodes) await node.command("CLUSTER", "MEET", "127.0.0.1", replica.port);
  await until("the replica to join", async () => {
    return (await outcomeOf(replica.command("CLUSTER", "REPLICATE", masterId))) === "ok";
  });
  await until("the replica to catch up, and to know and be known to every voter", async () => {
    const known = await Promise.all(
      nodes.map((node) => node.command("CLUSTER", "REPLICAS", masterId)),
    );
    const [, , , link] = await replica.command<string[]>("ROLE");
    return (
      link === "connected" &&
      known.every((replicas) => String(replicas).includes(replicaId)) &&
      (await replica.command<string>("CLUSTER", "INFO")).includes("cluster_state:ok")
    );
  });
  await master.kill();

  await until("the takeover", async () => (await outcomeOf(store.count())) === "ok");
  expect(await store.count("before")).toBe(100);
  await store.setMany(numbered("after", 100));
  await seen.reaches(Object.fromEntries(numbered("after", 100)));
});
