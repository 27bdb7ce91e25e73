import { expect, test } from "vitest";
import { COMMANDS } from "../src/commands/index.js";
import { workspace } from "./cli.js";

async function stocked() {
  const cli = workspace();
  cli.write("app.yaml", "db: {host: Localhost, port: 5433}\nurl: http://localhost");
  await cli.ok("import app.yaml --at app");
  return cli;
}

test("get --default answers only for a key that is missing", async () => {
  const cli = await stocked();
  expect(await cli.ok("get app/db/port --default 1")).toBe("5433\n");
  expect(await cli.ok(["get", "none", "--default", ""])).toBe("\n");
  cli.write("bad.db", "not a database, but long enough to have been one");
  await cli.fault("--url sqlite:bad.db get a --default 1");
});

test("list --match searches names and values, and the limit counts matches", async () => {
  const cli = await stocked();
  expect(await cli.ok("list --names --match ^54|url$")).toBe("app/db/port\napp/url\n");
  expect(await cli.ok("list app --match localhost --limit 1")).toBe("app/url\thttp://localhost\n");
  expect(await cli.ok("list --names --match (?i)^local")).toBe("app/db/host\n");
  expect(await cli.fault("list --match (")).toContain("Invalid regular expression");
});

test("the aliases are their commands", async () => {
  const cli = workspace();
  for (const line of ["put a 1", "put b 2", "put c 3", "rm a", "del b"]) await cli.ok(line);
  expect(await cli.ok("ls")).toBe("c\t3\n");
  expect(await cli.ok("help rm")).toContain("--recursive");
});

test("a subtree in place of a key gets advice that works", async () => {
  const cli = await stocked();
  for (const [line, advice] of [
    ["get app/db", '"keygrove list app/db"'],
    ["delete app/db", "-r deletes"],
  ])
    expect(await cli.run(line)).toMatchObject({ code: 1, stderr: expect.stringContaining(advice) });
  expect(await cli.fault(["delete", "-r", ""])).toContain('"keygrove delete --all"');
  await cli.fault(["delete", "--all", "app"]);
  expect((await cli.run("delete --all")).stderr).toBe("deleted 3 keys\n");
});

test("a read of a missing SQLite file says so, unless it fails", async () => {
  const cli = workspace();
  for (const line of [
    "list",
    "get a",
    "tree",
    "info",
    "export",
    "diff sqlite:a.db?store=x memory:",
  ])
    expect((await cli.run(line)).stderr, line).toMatch(/the SQLite file \S+\.db does not exist/);
  await cli.fault("get /%zz");
  expect(cli.files()).toEqual([]);
  await cli.ok("set a 1");
  expect((await cli.run("list")).stderr).toBe("");
});

test("an export under an unknown extension names its format", async () => {
  expect((await (await stocked()).run("export app -o app.txt")).stderr).toContain(
    "app.txt as a dump",
  );
});

test.each(["", ...COMMANDS.keys()])("help %s fits 80 columns", async (name) => {
  const text = await workspace().ok(`help ${name}`.trim());
  expect(text.split("\n").filter((line) => line.length > 80)).toEqual([]);
});

test.each([
  ["json", `{"a": [${"{},".repeat(500_000)}1]}`],
  ["yaml", "- a: 1\n".repeat(200_000)],
  ["toml", "[[a]]\nb = 1\n".repeat(400_000)],
  ["ini", "a = 1\n".repeat(400_000)],
  ["xml", `<keyset>${'<key name="user:/a"/>'.repeat(400_000)}</keyset>`],
])("%s that the heap cannot hold is refused in one line", async (format, text) => {
  const cli = workspace();
  cli.write(`big.${format}`, text);
  const env = { NODE_OPTIONS: "--max-old-space-size=128" };
  expect(await cli.fault(`import big.${format} --at a`, { env })).toContain("too large for a heap");
});

test("a document is not held as keys", async () => {
  const cli = workspace();
  cli.write("big.json", JSON.stringify({ a: Array(300_000).fill(1) }));
  const { code, stderr } = await cli.run("import big.json", {
    env: { NODE_OPTIONS: "--max-old-space-size=192" },
  });
  expect([code, stderr]).toEqual([0, expect.stringContaining("300,000 created")]);
});
