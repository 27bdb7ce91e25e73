import { openStore } from "@keygrove/core";
import type { Adapter } from "@keygrove/core/adapter";
import { postgres } from "@keygrove/postgres";
import { redis } from "@keygrove/redis";
import { type Relay, startPostgres, startRedis, startRelay } from "@keygrove/test-servers";
import { expect, onTestFinished, test } from "vitest";
import { checkLinearizability } from "../src/index.js";
import { intercepted, withConnect } from "../src/suite/intercept.js";

/** Has the relay lose the reply to every ninth write, and drop everything during some scans. */
function unlucky(adapter: Adapter, relay: Relay): Adapter {
  let [writes, scans] = [0, 0];
  return withConnect(adapter, async (deadline) =>
    intercepted(await adapter.connect(deadline), (connection) => ({
      write(...args) {
        if (++writes % 9 === 0) void relay.cutBeforeReply("linearizability");
        return connection.write(...args);
      },
      scan(...args) {
        if (++scans % 11 === 0) setImmediate(() => relay.cut());
        return connection.scan(...args);
      },
    })),
  );
}

test.each([
  { name: "Redis", start: startRedis, adapter: redis },
  { name: "Postgres", start: startPostgres, adapter: postgres },
])("$name stays linearizable while its connections are cut", async ({ start, adapter }) => {
  const server = await start();
  onTestFinished(() => server.stop());
  // A relay each, so that some handles work on while another is cut off.
  const relays = await Promise.all([1, 2, 3].map(() => startRelay(server.port)));
  const handles = await Promise.all(
    relays.map((relay) => openStore(unlucky(adapter({ url: relay.reroute(server.url) }), relay))),
  );
  onTestFinished(async () => {
    await Promise.all(handles.map((handle) => handle.close()));
    await Promise.all(relays.map((relay) => relay.stop()));
  });

  const options = { seed: 1, runs: 15, acrossPartitions: true, expectFaults: true };
  const tally = await checkLinearizability(handles, options);
  expect(tally.unknown).toBeGreaterThan(0);
  expect(tally.answered).toBeGreaterThan(tally.unknown + tally.unavailable);
});
