import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { hash } from "@keygrove/hash";
import { expect, test } from "vitest";
import { createStore, Key, KeyPath, KeySet } from "../src/index.js";
import { bundle } from "./bundle.js";

test("input far past a limit is refused within a heap of 256 MB", () => {
  const program = fileURLToPath(new URL("programs/oversized-input.mjs", import.meta.url));
  const output = execFileSync(
    process.execPath,
    ["--max-old-space-size=256", "--input-type=module"],
    {
      input: bundle({ entryPoints: [program] }),
      encoding: "utf8",
    },
  );
  const outcomes = output
    .trim()
    .split("\n")
    .map((line) => line.split("\t"));
  const expected = (name) => ({ fits: "stored", wrong: "INVALID_ARGUMENT" })[name.split(":")[0]];
  expect(outcomes.length).toBeGreaterThan(60);
  expect(outcomes).toEqual(outcomes.map(([name]) => [name, expected(name) ?? "LIMIT_EXCEEDED"]));
});

test("a name within the limit may be written at greater length, and a bound may be longer", async () => {
  const store = createStore(hash());
  await store.set(`/${"%61".repeat(2048)}`, 1);
  expect(await store.count("", { lt: "z".repeat(10_000) })).toBe(1);
  expect(await store.set("k", 1, { if: { version: "v".repeat(10_000) } })).toEqual({ ok: false });
});

test("an adapter gets bounds within the contract's limit, however they are escaped", async () => {
  const adapter = hash();
  const bounds: string[] = [];
  const connection = await adapter.connect();
  const scan = connection.scan.bind(connection);
  connection.scan = (request) => {
    bounds.push(...request.ranges.flatMap(({ start, end }) => [start, end]));
    return scan(request);
  };
  const store = createStore(adapter).scope("s".repeat(1000));
  for (const prefix of ["p", "pp"])
    for (const character of ["\uffff", "😀", "z"])
      await store.list(prefix, { lte: character.repeat(65_536 / character.length) }).toArray();
  expect(bounds.length).toBeGreaterThanOrEqual(12);
  expect(bounds.filter((bound) => bound.length > 65_536 || !bound.isWellFormed())).toEqual([]);
});

test("outside a store a name has no limit", () => {
  const name = "a/".repeat(100_000).concat("z");
  expect(KeyPath.from(name).parts.length).toBe(100_001);
  expect(new KeySet([new Key(name)]).below(name).size).toBe(1);
});
