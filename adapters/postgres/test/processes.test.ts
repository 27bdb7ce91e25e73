import { startPostgres, startRelay } from "@keygrove/test-servers";
import {
  failedOpen,
  forFile,
  forTest,
  newStore,
  setUpAtOnce,
  testProcesses,
} from "@keygrove/test-servers/scenarios";
import { expect, test } from "vitest";

const server = await forFile(startPostgres({ settings: { max_connections: 200 } }));

testProcesses(() => newStore(server.url));

test.each([
  ["the tables", "plain"],
  ["a schema", "crowded?schema=app"],
])("ten processes set up %s at once", async (_, path) => {
  await server.query(`CREATE DATABASE ${path.split("?")[0]}`);
  await setUpAtOnce(server.url.replace(/postgres$/, path), "@keygrove/postgres");
});

test.each(["refuse", "stall"] as const)(
  "a script exits by itself after a failed open (%s)",
  async (fault) => {
    const relay = await forTest(startRelay(server.port));
    relay[fault]();
    expect(await failedOpen(relay.reroute(server.url), 1000)).toBe("UNAVAILABLE");
  },
);

test("a database that does not exist is CONFIG", async () => {
  expect(await failedOpen(`${server.url}_misspelt`)).toBe("CONFIG");
});
