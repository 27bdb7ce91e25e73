import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { serialize } from "node:v8";
import { conformance } from "@keygrove/conformance";
import { openStore } from "@keygrove/core";
import { afterAll, describe, expect, test } from "vitest";
import { file } from "../src/adapter/file.js";

const directory = mkdtempSync(join(tmpdir(), "keygrove-example-"));
afterAll(() => rmSync(directory, { recursive: true }));

conformance({ describe, test }, { name: "file", adapter: (store) => file({ directory, store }) });

test.each([
  ["CORRUPT", Buffer.from("a shopping list")],
  ["UNSUPPORTED_FORMAT", serialize({ format: 2 })],
])("a file that it cannot read is %s and stays untouched", async (code, bytes) => {
  const adapter = file({ directory, store: code });
  writeFileSync(adapter.location, bytes);
  await expect(openStore(adapter)).rejects.toMatchObject({ code });
  expect(readFileSync(adapter.location)).toEqual(bytes);
});

test("a write waits for another writer's lock", async () => {
  const adapter = file({ directory, store: "locked" });
  const store = await openStore(adapter);
  writeFileSync(`${adapter.location}.lock`, "");
  const write = store.set("k", 1);
  await new Promise((resolve) => setTimeout(resolve, 600));
  expect(() => readFileSync(adapter.location)).toThrow("ENOENT");
  rmSync(`${adapter.location}.lock`);
  await write;
  expect(await store.get("k")).toBe(1);
  await store.close();
});
