import { startRedis } from "@keygrove/test-servers";
import { CRASH_TIMEOUT, crashUnderLoad, forTest } from "@keygrove/test-servers/scenarios";
import { test } from "vitest";

test("kill -9 with appendfsync always loses nothing", { timeout: CRASH_TIMEOUT }, async () => {
  const args = ["--appendonly", "yes", "--appendfsync", "always"];
  const server = await forTest(startRedis({ args }));
  await crashUnderLoad(server.url, server.restart);
});
