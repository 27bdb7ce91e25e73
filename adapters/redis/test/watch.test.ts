import { startRedis, startRelay } from "@keygrove/test-servers";
import {
  expectFlatWatchCost,
  forFile,
  forTest,
  mirror,
  newStore,
  opened,
  recovery,
  testWatchAcrossProcesses,
} from "@keygrove/test-servers/scenarios";
import { expect, test } from "vitest";

const server = await forFile(startRedis());

testWatchAcrossProcesses(() => newStore(server.url));

test("noticing a change costs no more in a large store", async () => {
  const relay = await forTest(startRelay(server.port));
  await expectFlatWatchCost(relay.reroute(newStore(server.url)), () => relay.received);
});

test("with nobody watching, writes publish nothing", async () => {
  const store = await opened(newStore(server.url));
  await server.command("CONFIG", "RESETSTAT");
  await store.set("a", 1);
  expect(await server.command("INFO", "commandstats")).not.toContain("publish");
  await store.watch();
  await store.set("a", 2);
  expect(await server.command("INFO", "commandstats")).toContain("publish");
});

test.each([
  ["restarts empty", (redis) => redis.restart()],
  ["is flushed", (redis) => redis.command("FLUSHALL")],
])("watch reports the loss when Redis %s, and goes on", async (_, wipe) => {
  const redis = await forTest(startRedis());
  const writer = await opened(redis.url);
  await writer.set("before", 1);
  // Two, because the first to notice renews the lease that the second relies on.
  const watchers = [await mirror(await opened(redis.url)), await mirror(await opened(redis.url))];
  await wipe(redis);
  for (const seen of watchers) await seen.reaches({ before: "deleted" });
  await recovery(writer);
  for (const seen of watchers) await seen.reaches({ before: "deleted", recovered: true });
});
