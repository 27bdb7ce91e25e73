import { faultOf, opened } from "@keygrove/test-servers/scenarios";
import { expect, onTestFinished, test } from "vitest";
import { DatabaseSync, newFile } from "./files.js";

test("another program's write lock delays writes, not reads, and fails them in time", async () => {
  const { path, url } = newFile();
  const store = await opened(url, { timeout: 1000 });
  await store.set("kept", 1);
  const other = new DatabaseSync(path);
  onTestFinished(() => other.close());
  other.exec("BEGIN IMMEDIATE");

  const refused = faultOf(store.set("refused", 1));
  expect(await store.get("kept")).toBe(1);
  expect(await (await opened(url)).get("kept")).toBe(1);
  expect(await refused).toMatchObject({
    code: "UNAVAILABLE",
    message: expect.stringContaining("lock"),
  });

  // The timer can fire only because the waiting write leaves the event loop free.
  setTimeout(() => other.exec("ROLLBACK"), 50);
  await store.set("delayed", 1);
  expect(await store.names().toArray()).toEqual(["delayed", "kept"]);
});
