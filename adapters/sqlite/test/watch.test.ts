import { sqlite } from "@keygrove/sqlite";
import {
  expectFlatWatchCost,
  mirror,
  opened,
  testWatchAcrossProcesses,
} from "@keygrove/test-servers/scenarios";
import { test } from "vitest";
import { inspectFile, newFile } from "./files.js";

testWatchAcrossProcesses(() => newFile().url);

test("noticing a change costs no more in a large store", async () => {
  const adapter = sqlite({ path: newFile().path });
  let rows = 0;
  async function connect(deadline) {
    const connection = await adapter.connect(deadline);
    const scan = connection.scan.bind(connection);
    const readNow = connection.readNow.bind(connection);
    connection.scan = async (...request) => {
      const page = await scan(...request);
      rows += page.entries.length;
      return page;
    };
    connection.readNow = (...request) => {
      rows++;
      return readNow(...request);
    };
    return connection;
  }
  await expectFlatWatchCost({ ...adapter, connect }, () => rows);
});

test("a watcher whose lease ran out catches up on what went unlogged", async () => {
  const { path, url } = newFile();
  const writer = await opened(url);
  await writer.set("gone", 1);
  const seen = await mirror(await opened(url));
  inspectFile(path, "UPDATE watchers SET until = 0");
  await writer.atomic().delete("gone").set("unlogged", 2).commit();
  await seen.reaches({ gone: "deleted", unlogged: 2 });
});
