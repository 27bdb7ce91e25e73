import { readdirSync } from "node:fs";
import { numbered, opened } from "@keygrove/test-servers/scenarios";
import { expect, test } from "vitest";
import { filledFile, inspectFile, newFile } from "./files.js";

const rowsOf = (path: string, table: string) =>
  inspectFile(path, `SELECT count(*) AS rows FROM ${table}`)[0].rows;

test("expired keys that nobody reads leave nothing in the file", async () => {
  const { path, url } = newFile();
  const store = await opened(url);
  await store.setMany(numbered("brief", 1000).map((entry) => [...entry, { ttl: 1000 }]));
  expect(rowsOf(path, "entries")).toBe(1000);
  await expect.poll(() => rowsOf(path, "entries"), { timeout: 90_000 }).toBe(0);
  expect(rowsOf(path, "changes")).toBe(0);
});

test("with nobody watching, writes log nothing", async () => {
  const { path, url } = newFile();
  const store = await opened(url);
  await store.set("a", 1);
  expect(rowsOf(path, "changes")).toBe(0);
  await store.watch();
  await store.set("a", 2);
  expect(rowsOf(path, "changes")).toBe(1);
});

test("after close the store is one whole file", async () => {
  const { folder, path } = await filledFile();
  expect(readdirSync(folder)).toEqual(["store.db"]);
  expect(rowsOf(path, "entries")).toBe(3000);
});
