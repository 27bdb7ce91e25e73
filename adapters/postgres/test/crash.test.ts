import { startPostgres } from "@keygrove/test-servers";
import { CRASH_TIMEOUT, crashUnderLoad, forTest } from "@keygrove/test-servers/scenarios";
import { test } from "vitest";

test("kill -9 of Postgres loses nothing", { timeout: CRASH_TIMEOUT }, async () => {
  const server = await forTest(startPostgres());
  await crashUnderLoad(server.url, server.restart);
});
