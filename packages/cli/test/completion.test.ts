import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { open } from "keygrove";
import { expect, test } from "vitest";
import { BIN, workspace } from "./cli.js";

async function stocked(names) {
  const cli = workspace();
  await using store = await open(`sqlite:${join(cli.folder, "keygrove.db")}`);
  await store.setMany(names.map((name) => [name, `value of ${name}`]));
  return cli;
}

test("commands, options, formats and keys are offered, a part at a time", async () => {
  const many = Array.from({ length: 6000 }, (_, at) => `app/big/${at}`);
  const cli = await stocked([
    ...many,
    "app",
    "app/db/host",
    "app/-/minor",
    "app/zone",
    "user:/a",
    "user:/b\nc",
    "usual",
  ]);
  const after = async (line) =>
    (await cli.ok(["__complete", "words", ...line.split(" ")])).split("\n").slice(0, -1);
  expect(await after("ex")).toEqual(["expire", "export"]);
  expect(await after("get --d")).toEqual(["--default"]);
  expect(await after("export --format=y")).toEqual(["--format=yaml"]);
  expect(await after("completion ")).toEqual(["bash", "zsh", "fish"]);
  expect(await after("rm -r a")).toEqual(["app", "app/"]);
  expect(await after("get app/")).toEqual(["app/-/", "app/big/", "app/db/", "app/zone"]);
  expect(await after("get app/-/")).toEqual(["app/-/minor"]);
  expect(await after("import f --at us")).toEqual(["user:/", "usual"]);
  expect(await after("get user:/")).toEqual(["user:/a"]);
  expect(await after("lookup a")).toEqual(["app", "app/", "a"]);
  expect(await after("set app ")).toEqual([]);
  expect(await after("--url sqlite:other.db get ")).toEqual([]);
  expect(await after("--url nothing:x get ")).toEqual([]);
  expect((await cli.run("__complete words import a")).code).toBe(1);
  expect(cli.files()).toEqual(["keygrove.db"]);
});

test("Tab in bash completes a key, whatever its name holds", async () => {
  const names = ["a b/$(touch harm) `touch harm` *", "quote/it's", 'double/"$x"', "user:/sw/port"];
  const cli = await stocked(names);
  symlinkSync(BIN, join(cli.folder, "keygrove"));
  const lines = [
    "get a\t\t",
    "get 'quote/i\t",
    'get "double/\t',
    "--url=sqlite:keygrove.db get user:/s\t\t",
  ];
  const typed = lines.map((line) => `keygrove ${line} >> out\n`).join("");
  cli.write("typed", `PATH=$PWD:$PATH; eval "$(keygrove completion bash)"\n${typed}exit\n`);
  const bash =
    process.platform === "linux"
      ? "-qec 'bash --norc -i' /dev/null"
      : "-q /dev/null bash --norc -i";
  await cli.shell(`HISTFILE= script ${bash} < typed`);
  expect(cli.read("out")).toBe(names.map((name) => `value of ${name}\n`).join(""));
  expect(cli.files()).not.toContain("harm");
});
