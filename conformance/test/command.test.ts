import { once } from "node:events";
import { mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { command } from "./node-process.js";

test("a broken adapter gets status 1, a table, a counter-example and what was left out", async () => {
  const args = ["--adapter", "./fixtures/careless-adapter.js", "--seed", "7", "--runs", "20"];
  const { status, stdout, stderr } = await command(...args);
  expect(status).toBe(1);
  expect(stdout).toMatch(/^careless: not durable, not shared, not partitioned$/m);
  expect(stdout).toMatch(/^order +6 +0 +0 +[\d.]+$/m);
  expect(stdout).toMatch(/^keys +9 +1 +0 +[\d.]+$/m);
  expect(stdout).toMatch(/^linearizability +0 +0 +2 +[\d.]+$/m);
  expect(stdout).toContain("of ten racing writers, exactly one wins (the store is not shared)");
  expect(stdout).toMatch(/FAILED model: .*\n +With seed 7, .*\n +.*delete\(/);
  expect(stdout).toMatch(/true !== false\n +at keys.js:\d+: .*store.delete\("k"\)/);
  expect(stdout).toContain("--seed 7 --runs 20");
  expect(stderr).toMatch(/^\[\d+\/\d+\] watch$/m);
}, 900_000);

async function reportOf(...args: string[]) {
  const { status, stdout } = await command(...args, "--json");
  const { cases } = JSON.parse(stdout);
  const having = (wanted: string) => cases.filter((result) => result.status === wanted);
  return { status, cases, having };
}

test("--filter takes a pasted title, a word in any case, or a pattern", async () => {
  const filters = ["adapter contract: existed follows", "PARTS SORT", "^paging:"];
  const { status, cases } = await reportOf("memory:", ...filters.map((one) => `--filter=${one}`));
  const behaviours = new Set(cases.map(({ behaviour }) => behaviour));
  expect([status, [...behaviours]]).toEqual([0, ["adapter contract", "order", "paging"]]);
});

test("a run whose cases are all left out says so, and how to repeat it", async () => {
  const filter = "^linearizability|x'x";
  const { stdout } = await command("--adapter=./fixtures/careless-adapter.js", "--filter", filter);
  expect(stdout).toContain("No case ran");
  expect(stdout).toContain(` --filter='^linearizability|x'\\''x'\n`);
});

test("--bail stops at the first failure, and says what was not run", async () => {
  const args = ["--adapter", "./fixtures/careless-adapter.js", "--bail"];
  const { status, cases, having } = await reportOf(...args);
  const at = cases.indexOf(having("failed")[0]);
  expect([status, having("failed").length]).toEqual([1, 1]);
  expect(having("not run")).toEqual(cases.slice(at + 1));
  expect((await command(...args)).stdout).toMatch(
    /at contract\/writes.js:\d+: .*cases were not run/s,
  );
});

test("--timeout ends a case that takes longer", async () => {
  const { status, having } = await reportOf(
    "memory:",
    "--filter",
    "lasts for its ttl",
    "--timeout",
    "300",
  );
  expect([status, having("failed")[0].detail]).toEqual([1, "No end after 300 ms."]);
});

test("--timeout gives a slow first connect its time", async () => {
  const args = ["--adapter=./fixtures/slow-start-adapter.js", "--filter=existed follows"];
  const hurried = await command(...args, "--disposable");
  expect([hurried.status, hurried.stderr]).toEqual([2, expect.stringContaining("not ready")]);
  const { status, having } = await reportOf(...args, "--disposable", "--timeout=90000");
  expect([status, having("passed").length]).toEqual([0, 1]);
});

describe("the drop of a module", () => {
  function run(variables: (folder: string) => object, ...args: string[]) {
    const folder = mkdtempSync(join(tmpdir(), "keygrove-drop-"));
    onTestFinished(() => {
      vi.unstubAllEnvs();
      rmSync(folder, { recursive: true });
    });
    writeFileSync(join(folder, "precious"), "data");
    for (const [name, value] of Object.entries({ SCRATCH: folder, ...variables(folder) }))
      vi.stubEnv(name, value);
    return reportOf(
      "--adapter",
      "./fixtures/drop-adapter.js",
      "--filter",
      "stores: drop leaves",
      ...args,
    ).then(({ status, cases }) => ({
      status,
      statuses: cases.map((result) => result.status),
      isIntact: readdirSync(folder).includes("precious"),
    }));
  }
  const LEFT_OUT = { status: 0, statuses: ["left out", "left out"], isIntact: true };
  const STOPPED = { status: 1, statuses: ["failed", "not run", "not run"] };

  test("is not called on a backend that others may use", async () => {
    expect(await run((DIRECTORY) => ({ DIRECTORY, WIPES: "1" }))).toEqual(LEFT_OUT);
  });

  test("is not called on a folder that is declared not durable", async () => {
    const outcome = await run((DIRECTORY) => ({ DIRECTORY, WIPES: "1", CACHE: "1" }));
    expect(outcome).toEqual(LEFT_OUT);
  });

  test("is not called if the module opens a socket", async () => {
    const server = createServer((socket) => socket.on("error", () => {}));
    await once(server.listen(0, "127.0.0.1"), "listening");
    onTestFinished(() => void server.close());
    expect(await run(() => ({ PORT: String(server.address().port), WIPES: "1" }))).toEqual(
      LEFT_OUT,
    );
  });

  test("is tried on a second backend if the module makes its own", async () => {
    expect(await run(() => ({ WIPES: "1" }))).toEqual({ ...STOPPED, isIntact: true });
    vi.unstubAllEnvs();
    expect(await run(() => ({}))).toEqual({
      status: 0,
      statuses: ["passed", "passed"],
      isIntact: true,
    });
  });

  test("is tried where it is, with --disposable", async () => {
    const outcome = await run((DIRECTORY) => ({ DIRECTORY, WIPES: "1" }), "--disposable");
    expect(outcome).toEqual({ ...STOPPED, isIntact: false });
  });
});

test("--help prints the usage", async () => {
  const { status, stdout } = await command("--help");
  expect([status, stdout]).toEqual([0, expect.stringContaining("--adapter FILE")]);
});

test.each([
  [[], "Give one URL"],
  [[""], "Give one URL"],
  [["memory:", "--adapter", "x.js"], "Give one URL"],
  [["memory:", "--runs", "0"], "--runs must be a whole number"],
  [["memory:", "--seed", "x"], "--seed must be a whole number"],
  [["memory:", "--timeout", "1s"], "--timeout must be a whole number"],
  [
    ["memory:", "--filter", "keys", "--filter", "no such (case"],
    'No case matches --filter "no such',
  ],
  [["memory:", "--filter="], "--filter needs"],
  [["memory:", "--fast"], "--fast"],
  [["nosuch://host"], "nosuch"],
  [["--adapter", "./missing.js"], "Cannot load"],
  [["--adapter", "../dist/index.js"], "must export a function"],
])("%j gets status 2 and one line", async (args, message) => {
  const { status, stdout, stderr } = await command(...args);
  expect([status, stdout]).toEqual([2, ""]);
  expect(stderr.trimEnd().split("\n")).toEqual([expect.stringContaining(message)]);
});
