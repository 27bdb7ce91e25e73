import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { COMMANDS } from "../src/commands/index.js";
import { workspace } from "./cli.js";
import { numbered, seeded } from "./seed.js";

test("prints its version", async () => {
  const { version } = JSON.parse(readFileSync(new URL("../package.json", import.meta.url), "utf8"));
  expect(await workspace().ok("--version")).toBe(`${version}\n`);
});

test("help lists every command, and each has examples", async () => {
  const { ok, run } = workspace();
  const overview = await ok("-h");
  for (const name of COMMANDS.keys()) {
    expect(overview).toContain(`\n  ${name} `);
    expect(await ok(`${name} --help`)).toContain(`Examples:\n  keygrove ${name}`);
  }
  expect(await ok("help get")).toBe(await ok("get -h"));
  expect(await run([])).toMatchObject({ code: 2, stdout: "", stderr: overview });
});

test.each([
  ["lsit", /Did you mean list\?/],
  ["help lsit", /Did you mean list\?/],
  ["set a b --version 3", /unknown option '--version'/],
  ["gte list", /Did you mean get\?/],
  ["list --nmaes", /Did you mean --names\?/],
  ["get", /missing required argument 'key'/],
  ["get a b", /too many arguments/],
  ["get /a%zz", /a%zz/],
  ["set a b --ttl 10", /with a unit/],
  ["set a b --ttl 0s", /positive/],
  ["set a b --meta x", /NAME=VALUE/],
  ["set a b --file c", /not both/],
  ["set a --file nowhere", /Cannot read nowhere: no such file/],
  ["set a --file /dev/zero", /over the limit/],
  ["set a b --if-absent --if-present", /cannot be used with/],
  ["list --limit many", /whole number/],
  ["--url nosuch:x get a", /sqlite/],
  ["--url memory: diff memory: memory:", /Leave out --url/],
  [["copy", "memory:", ""], /The URL is empty/],
  ["export --format csv", /The formats are dump, xml/],
  ["export --condensed", /Only XML/],
])("`%s` is exit 2 and one clear line", async (line, message) => {
  expect(await workspace().fault(line)).toMatch(message);
});

test.each([
  "redis://me:hunter2@localhost",
  "--uri=postgres://me:hunter2@localhost list",
  "import redis://:hunter2@localhost",
])("a URL in the wrong place is not echoed with its password: %s", async (line) => {
  expect(await workspace().fault(line)).not.toContain("hunter2");
});

test("a file that is no database is a fault, not a missing key", async () => {
  const { fault, write, read } = workspace();
  write("keygrove.db", "my notes\n".repeat(100));
  await fault("get a");
  expect(read("keygrove.db")).toBe("my notes\n".repeat(100));
});

test("a command that only reads creates no file", async () => {
  const { run, files } = workspace();
  const reads = [
    "get a",
    "list",
    "tree",
    "lookup a",
    "info",
    "export",
    "diff sqlite:a.db sqlite:b.db",
  ];
  const codes = [];
  for (const line of reads) codes.push((await run(line)).code);
  codes.push((await run("import - --format env --dry-run", { input: "A=1" })).code);
  expect(codes).toEqual([1, 0, 0, 1, 0, 0, 0, 0]);
  expect(files()).toEqual([]);
});

test("get loads no other command, no format and no other driver", async () => {
  const { ok, write, read } = await seeded({ a: 1 });
  write(
    "hooks.mjs",
    `import { appendFileSync } from "node:fs";
     export function load(url, context, next) { appendFileSync("loaded", url + "\\n"); return next(url, context); }`,
  );
  write(
    "spy.mjs",
    'import { register } from "node:module"; register("./hooks.mjs", import.meta.url);',
  );
  await ok("get a", { env: { NODE_OPTIONS: "--import ./spy.mjs" } });
  expect(read("loaded")).toMatch(/\/get\b.*\.js/);
  expect(read("loaded")).not.toMatch(/\/(set|list|import)\b.*\.js|\/(formats|yaml|ioredis|pg)\//);
});

test("a closed pipe ends it quietly", async () => {
  const { shell } = await seeded(numbered(20_000));
  for (const command of ["list", "export", "tree"]) {
    const { stdout, stderr } = await shell(`(keygrove ${command}; echo "exit $?" >&2) | head -n 1`);
    expect(stdout.split("\n")).toHaveLength(2);
    expect(stderr).toBe("exit 0\n");
  }
  const { stderr } = await shell(
    '(keygrove diff sqlite:keygrove.db memory:; echo "exit $?" >&2) | head -n 1',
  );
  expect(stderr).toBe("exit 1\n");
});

test("on a terminal, control characters are shown and not obeyed", async () => {
  const hostile = "\x1b]0;title\x07\x9b2J\r";
  const { onTerminal, ok } = await seeded({
    A: hostile,
    [`user:/${hostile}`]: Buffer.from(hostile),
  });
  const lines = [
    "get A",
    "get A --json",
    ["get", `user:/${hostile}`],
    ["get", hostile],
    "list",
    "tree",
    "export",
  ];
  for (const line of lines) {
    const shown = await onTerminal(line, { NO_COLOR: "1" });
    expect(shown).toMatch(/\\(u001b|x1b)\]0;title/);
    expect(shown.replaceAll("\r\n", "")).not.toMatch(/[^\P{Cc}\t]/u);
  }
  expect(await ok("get A")).toBe(`${hostile}\n`);
});

test("colours a terminal, unless NO_COLOR is set", async () => {
  const { onTerminal } = await seeded({ a: "1" });
  expect(await onTerminal("list")).toBe("\x1b[36ma\x1b[0m\t1\r\n");
  expect(await onTerminal("list", { NO_COLOR: "1" })).toBe("a\t1\r\n");
});

test("set without a value does not wait on a terminal", async () => {
  expect(await workspace().onTerminal("set a")).toContain("Give a value");
});
