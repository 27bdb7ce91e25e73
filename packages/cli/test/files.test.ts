import { chmodSync, lstatSync, readFileSync, statSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { workspace } from "./cli.js";
import { LATER, numbered, seeded } from "./seed.js";

describe("import and export", () => {
  test.each(["dump", "xml"])("%s carries a store through a pipe", async (format) => {
    const { shell, ok, files } = await seeded([
      ["a/-/b", new Uint8Array([0, 1]), { meta: { comment: "]]>" }, expiresAt: LATER }],
      ["user:/c", new Map([[1n, "\0"]])],
    ]);
    const { stderr } = await shell(
      `keygrove export --format ${format} | keygrove --url sqlite:b.db import -`,
    );
    expect(stderr).toBe("imported: 2 created\n");
    await ok("diff sqlite:keygrove.db sqlite:b.db");
    expect(files()).toEqual(["b.db", "keygrove.db"]);
  });

  test("the format comes from the file's name, in any case", async () => {
    const { ok, write, read } = workspace();
    write("C.YML", "db: {port: 5432, hosts: [a]}");
    write(".env.local", "export ZIP=01067");
    await ok("import C.YML --at app");
    await ok("import .env.local --at app/env");
    await ok("export app -o Out.JSON");
    expect(JSON.parse(read("Out.JSON"))).toEqual({
      db: { port: 5432, hosts: ["a"] },
      env: { ZIP: "01067" },
    });
    expect(await ok("export app")).toMatch(/^{"format":"keygrove-dump","version":1/);
  });

  test("--dry-run prints what --replace then does", async () => {
    const { ok, write } = await seeded({ "app/a": 1, "app/b": 1, "app/c": 1, other: 1 });
    write("app.toml", "a = 1\nb = 2\nd = 3");
    const line = "import app.toml --at app --replace";
    expect(await ok(`${line} --dry-run`)).toBe("update\tapp/b\ndelete\tapp/c\ncreate\tapp/d\n");
    expect(await ok("get app/b")).toBe("1\n");
    await ok(line);
    expect(await ok("list")).toBe("app/a\t1\napp/b\t2\napp/d\t3\nother\t1\n");
  });

  test("a bad file is named with its line, and not even a database is created", async () => {
    const { fault, write, files } = workspace();
    write("app.json", '{\n"a": 1,\n"a": 2\n}');
    expect(await fault("import app.json")).toBe('keygrove: app.json, line 3: duplicate key "a".\n');
    expect(await fault("import missing.json")).toMatch(/Cannot read missing.json: no such file/);
    expect(await fault("import . --format json")).toMatch(/Cannot read \.: .*directory/);
    expect(files()).toEqual(["app.json"]);
  });

  test("a cut dump changes nothing, even where the import would go in batches", async () => {
    const { ok, run, fault, write } = await seeded(numbered(3000));
    const dump = await ok("export");
    write("keygrove.config.json", '{"url": "sqlite:b.db", "partitioned": true}');
    expect(await fault("import -", { input: dump.slice(0, dump.lastIndexOf("{")) })).toMatch(
      /cut short/,
    );
    expect(await ok("list")).toBe("");
    expect((await run("import -", { input: dump })).stderr).toMatch(
      /^The import cannot be one atomic commit: .*partitions.*\nimported: 3,000 created\n$/,
    );
  });

  test("-o leaves the old file until the export is complete, then keeps its mode and link", async () => {
    const { ok, fault, write, read, files, folder } = await seeded({
      a: "1",
      b: new Uint8Array(1),
    });
    write("real.json", "old");
    chmodSync(join(folder, "real.json"), 0o640);
    symlinkSync("real.json", join(folder, "link.json"));
    expect(await fault("export -o link.json")).toMatch(/JSON cannot hold the key "b".*dump/);
    expect(read("real.json")).toBe("old");
    await ok("delete b");
    await ok("export -o link.json");
    expect(JSON.parse(read("real.json"))).toEqual({ a: "1" });
    expect(statSync(join(folder, "real.json")).mode & 0o777).toBe(0o640);
    expect(lstatSync(join(folder, "link.json")).isSymbolicLink()).toBe(true);
    expect(files()).toEqual(["keygrove.db", "link.json", "real.json"]);
    expect(await fault("export -o nowhere/a.dump")).toMatch(/Cannot write nowhere\/a.dump/);
  });

  test("-o /dev/stdout does not replace the file that stdout goes to", async () => {
    const { shell, read } = await seeded({ A: "1" });
    await shell("echo before > log; keygrove export --format env -o /dev/stdout >> log");
    expect(read("log")).toBe("before\nA=1\n");
  });

  test("an interrupted export leaves the old file and no other", async () => {
    const { start, write, read, files } = await seeded(numbered(60_000));
    write("backup.dump", "old");
    const { child, done } = start("export -o backup.dump");
    await expect.poll(() => files().join(), { interval: 2, timeout: 20_000 }).toContain(".partial");
    child.kill("SIGINT");
    await done;
    expect(read("backup.dump")).toBe("old");
    expect(files().join()).not.toContain(".partial");
  });
});

describe("edit", () => {
  const ENTRIES = [
    ["app/host", "old", { meta: { comment: "c" } }],
    ["app/port", 80],
    ["app/x", 1],
  ];

  /** A workspace whose editor is a shell script, with the file as $1. */
  async function editingWith(script) {
    const cli = await seeded(ENTRIES);
    cli.write("my editor.sh", `edit() { sed "$2" "$1" > edited && cat edited > "$1"; }\n${script}`);
    return { ...cli, edit: () => cli.run("edit app", { env: { EDITOR: "sh 'my editor.sh'" } }) };
  }
  const keptText = (stderr) => readFileSync(/kept in (\S+)\n$/.exec(stderr)[1], "utf8");

  test("saves only the differences, and cleans up", async () => {
    const { edit, ok, files } = await editingWith(`edit "$1" 's/old/new/; s|app/x|app/y|'`);
    const port = await ok("get app/port --json");
    expect(await edit()).toMatchObject({
      code: 0,
      stderr: "saved: 1 created, 1 updated, 1 deleted\n",
    });
    expect(await ok("list")).toBe("app/host\tnew\napp/port\t80\napp/y\t1\n");
    expect(await ok("get app/port --json")).toBe(port);
    expect(JSON.parse(await ok("get app/host --json")).meta).toEqual({ comment: "c" });
    expect(files().join()).not.toContain("keygrove-edit");
  });

  test.each([
    ["a syntax error", 'echo "app/z: [" >> "$1"', /line \d: not YAML/],
    ["a conflict", '"$NODE" "$BIN" set app/x theirs 2> /dev/null', /conflict.*"app\/x"/],
    ["an editor that fails", "exit 3", /exited with 3/],
  ])("keeps the user's text after %s", async (_, script, message) => {
    const { edit, ok } = await editingWith(`edit "$1" 's/old/mine/; s|x: 1|x: 2|'; ${script}`);
    const { code, stderr } = await edit();
    expect(code).toBe(2);
    expect(stderr).toMatch(message);
    expect(keptText(stderr)).toContain("app/host: mine");
    expect(await ok("get app/host")).toBe("old\n");
  });

  test.each([
    ["true", /no changes/],
    [': > "$1"', /empty, so nothing was saved/],
  ])("writes nothing after the editor `%s`", async (script, message) => {
    const { edit, ok } = await editingWith(script);
    const before = await ok("list --json");
    expect(await edit()).toMatchObject({ code: 0, stderr: expect.stringMatching(message) });
    expect(await ok("list --json")).toBe(before);
  });
});
