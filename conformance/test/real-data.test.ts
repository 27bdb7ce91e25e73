import { once } from "node:events";
import { join } from "node:path";
import { startPostgres, startRedis } from "@keygrove/test-servers";
import { forTest, putInUse, scratchFolder } from "@keygrove/test-servers/scenarios";
import { expect, test } from "vitest";
import { command } from "./node-process.js";

const URLS = {
  sqlite: async () => `sqlite:${join(scratchFolder(), "real.db")}`,
  redis: async () => (await forTest(startRedis())).url,
  postgres: async () => (await forTest(startPostgres())).url,
};

// That every other case leaves no trace either is shown where each adapter runs the whole suite.
const ABOUT_WHOLE_STORES = "^(stores|the state of a store|deleteTree and clear|partitions|model):";

test.each(Object.entries(URLS))(
  "the command passes on %s, and leaves it as it was",
  async (name, start) => {
    const url = await start();
    const expectUntouched = await putInUse(url);
    const options = ["--json", "--runs", "10", "--filter", ABOUT_WHOLE_STORES];
    const { status, stdout } = await command(`${url}?store=production`, ...options);
    const { cases, ...summary } = JSON.parse(stdout);
    const having = (status: string) => cases.filter((result) => result.status === status);

    expect({ ...summary, failed: having("failed"), status }).toEqual({
      ok: true,
      backend: name,
      capabilities: { durable: true, shared: true, partitioned: false },
      seed: summary.seed,
      runs: 10,
      failed: [],
      status: 0,
    });
    expect(new Set(having("left out").map((result) => result.detail))).toEqual(
      new Set(["the store is not partitioned"]),
    );
    await expectUntouched();
  },
  600_000,
);

test("an interrupted run removes its store", async () => {
  const url = await URLS.redis();
  const expectUntouched = await putInUse(url);
  const run = command(url, "--filter", "^(paging|lock|cache|model):");
  let progress = "";
  while (!progress.includes("lock") && run.child.stderr) {
    progress += await once(run.child.stderr, "data");
  }
  run.child.kill("SIGINT");
  const { status, stdout, stderr } = await run;
  expect([status, stdout]).toEqual([2, ""]);
  expect(stderr).toContain("Stopped by SIGINT");
  await expectUntouched();
});

test("a wrong password is one line that does not show it", async () => {
  const server = await forTest(startRedis({ password: "right-secret" }));
  const { status, stdout, stderr } = await command(server.url.replace("right", "wrong"));
  expect([status, stdout, stderr.trimEnd().split("\n").length]).toEqual([2, "", 1]);
  expect(stderr).not.toContain("secret");
});
