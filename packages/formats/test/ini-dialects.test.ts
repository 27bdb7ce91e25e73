import fc from "fast-check";
import { expect, test } from "vitest";
import { importKeys, readKeys } from "../src/index.js";
import { SEED } from "./arbitraries.js";
import { exported, read, roundTrip, storeWith, trip, values } from "./stores.js";

test.each([
  [
    "a block of assignments",
    "[s]\nrun =\n    a = m:a\n    b = m:b\n",
    { "s/run": "a = m:a\nb = m:b" },
  ],
  ["a hanging value", "[s]\nrun = lint\n    cover --min=9\n", { "s/run": "lint\ncover --min=9" }],
  ["hanging assignments", "[s]\nenv = A=1\n    B=2\n", { "s/env": "A=1\nB=2" }],
  ["a blank line in a block", "[s]\ntext =\n    one\n\n    two\n", { "s/text": "one\n\ntwo" }],
  [
    "Python's markers",
    '[options.extras_require]\nx = a ; python_version<"3"\n',
    { "options.extras_require/x": 'a ; python_version<"3"' },
  ],
  ["Python's backslashes", "[testenv]\nrun = a \\\n    b = c\n", { "testenv/run": "a \\\nb = c" }],
  [
    "a unit's semicolons",
    "[Service]\nExecStart=/bin/a ; /bin/b\n",
    { "Service/ExecStart": "/bin/a ; /bin/b" },
  ],
  [
    "quoted semicolons",
    `[s]\na = sh -c 'x ; y'\nb = sh -c "x # y"\nc = find \\; x\n`,
    { "s/a": "sh -c 'x ; y'", "s/b": 'sh -c "x # y"', "s/c": "find \\; x" },
  ],
  [
    "a desktop entry's list",
    "[Desktop Entry]\nCategories=A;B;\nName[de]=x\n",
    { "Desktop Entry/Categories": "A;B;", "Desktop Entry/Name[de]": "x" },
  ],
  [
    "Samba's colons",
    "[g]\nfruit:model = Mac\nidmap config X : range = 1-9\n",
    { "g/fruit:model": "Mac", "g/idmap config X : range": "1-9" },
  ],
  ["a colon before an equals sign", "[s]\nquery: a=b\n", { "s/query": "a=b" }],
  [
    "npm's names",
    "//host/:_token = x\n@a:registry = http://h/\n",
    { "/%2F%2Fhost%2F:_token": "x", "@a:registry": "http://h/" },
  ],
  [
    "repeated names",
    "[s]\next = b\next = a\next =\n",
    { "s/ext/#0": "b", "s/ext/#1": "a", "s/ext/#2": "" },
  ],
  [
    "repeated sections",
    "[Peer]\nip = 1\nip = 2\n\n[Peer]\nip = 3\n",
    { "Peer/#0/ip/#0": "1", "Peer/#0/ip/#1": "2", "Peer/#1/ip": "3" },
  ],
  [
    "names and sections in an order of their own",
    "z = 1\na = $z\n\n[u]\nl =\nb = 1\nl = 2\n\n[e]\n\n[i]\nb = 1\n",
    { z: "1", a: "$z", "u/l/#0": "", "u/b": "1", "u/l/#1": "2", e: {}, "i/b": "1" },
  ],
  [
    "Ansible's hosts",
    "[web]\ndb[01:03].example\nh:22\n",
    { "web/db[01:03].example": "", "web/h": "22" },
  ],
  [
    "a script with assignments",
    "[s]\nrun = echo a\n    port=1\n    echo b c\nx = app\n    --port=80\n",
    { "s/run": "echo a\nport=1\necho b c", "s/x": "app\n--port=80" },
  ],
  ["names without a value", "[s]\nquick\nslow =\n", { "s/quick": "", "s/slow": "" }],
  [
    "patterns, in their order",
    "root = true\n\n[z*.[ch]]\na = 1\n\n[*]\na = 2\n",
    { root: "true", "z*.[ch]/a": "1", "*/a": "2" },
  ],
  [
    "paths and URLs as sections",
    '[/srv/a]\nx = 1\n\n[url "ssh://h/"]\nx = 2\n',
    { "/%2Fsrv%2Fa/x": "1", "/url%20%22ssh:%2F%2Fh%2F%22/x": "2" },
  ],
  [
    "Windows paths",
    '[s]\na = "\\\\nas\\backup"\nb = "..\\temp"\nc = "app\\bin"\nd = C:\\x\\\ne = 1\n',
    {
      "s/a": "\\\\nas\\backup",
      "s/b": "..\\temp",
      "s/c": "app\\bin",
      "s/d": "C:\\x\\",
      "s/e": "1",
    },
  ],
  [
    "PHP's quotes",
    `[s]\na = "Off"\nb = 'x'\nc = "one\ntwo"\n`,
    { "s/a": "Off", "s/b": "x", "s/c": "one\ntwo" },
  ],
  [
    "a shell's and Ansible's assignments",
    "PORT=22\n\n[web]\nhost port=22\n",
    { PORT: "22", "web/host port": "22" },
  ],
])("a file with %s is read, and comes back as it was", async (_, file, expected) => {
  expect(await trip(file, "ini")).toMatchObject({ values: expected, notices: [], text: file });
  expect(await read(file.replaceAll("\n", "\r\n"), "ini")).toEqual(expected);
});

test.each([
  [
    "[Service]\nRun=a\\\n# off \\\nB=2 \\\n  c\nD=1",
    { "Service/Run": "a B=2 c", "Service/D": "1" },
  ],
  ["run = a \\\nB=2\nd = 1", { run: "a B=2", d: "1" }],
  ["word = ab\\\ncd", { word: "abcd" }],
  ['f = "!f() { \\\n  a; }; f"', { f: "!f() { a; }; f" }],
  ["a = x \\\n\nb = y\\\\\nc = z \\", { a: "x \\", b: "y\\\\", c: "z \\" }],
])("a backslash joins lines: %j", async (file, expected) => {
  expect(await read(file, "ini")).toEqual(expected);
});

test.each([
  ["a = 1\n!includedir /etc/x", { a: "1" }, /^line 2: an include/],
  ["a = 1 #custom", { a: "1 #custom" }, /^line 1 \("a"\): a "#" with no space/],
  ['a = "x\\/y"', { a: "x/y" }, /^line 1 \("a"\): escapes/],
  ["a = 1\n  b = 2", { a: "1", b: "2" }, /^line 2: it is indented deeper/],
  ["\na = it's ; bob's", { a: "it's" }, /^line 2 \("a"\): .* is a comment/],
  ["[s]\na = 1\n[s]\nb = 2", { "s/a": "1", "s/b": "2" }, /^line 3 \("s"\): the section is merged/],
])("a notice names the line that cannot come back: %j", async (file, expected, notice) => {
  const { values, notices } = await trip(file, "ini");
  expect([values, notices]).toEqual([expected, [expect.stringMatching(notice)]]);
});

test("a changed value keeps its style where that holds it, and an added item is repeated too", async () => {
  const { store } = await trip("[s]\na = \"x\"\nb = 'x'\nflag\nl = 1\nl = 2\n", "ini");
  const keys = await store.load();
  await store.save(
    keys.set("s/a", "y").set("s/b", "it's\n[t]").set("s/flag", "1").set("s/l/#2", "3"),
  );
  await store.delete("s/l/#0");
  expect(await exported(store, "ini")).toBe(
    `[s]\na = "y"\nb = "it's\\n[t]"\nflag = 1\nl = 2\nl = 3\n`,
  );
});

test("a second import replaces the hints, and keeps other meta", async () => {
  const { store } = await trip('a = "x"', "ini");
  await store.set("a", "x", { meta: { ...(await store.getKey("a")).meta, comment: "c" } });
  await importKeys(store, await readKeys("a = x", { format: "ini" }));
  expect((await store.getKey("a")).meta).toEqual({ comment: "c" });
});

test("in any dialect and style, any value reads back equal and harms no other", async () => {
  const signs = fc
    .array(fc.constantFrom(..."\\\"' ;#=:[]\n\t\bab", "C:", "  "), { maxLength: 7 })
    .map((some) => some.join(""));
  const style = fc.subarray([
    "double",
    "single",
    "escaped",
    "bare",
    "block",
    "hanging",
    "flag",
    "colon",
    "tight",
  ]);
  const settings = fc.array(
    fc.tuple(fc.oneof(signs, fc.constantFrom("a", "b", "c")), signs, style),
    { minLength: 1, maxLength: 4 },
  );
  const property = fc.asyncProperty(
    fc.constantFrom("s", "tox", "Service"),
    settings,
    async (section, some) => {
      const store = await storeWith();
      for (const [name, value, words] of some)
        await store.set([section, name], value, { meta: { "ini/style": words.join(" ") } });
      expect(await values(await roundTrip(store, "ini"))).toEqual(await values(store));
    },
  );
  await fc.assert(property, { ...SEED, numRuns: 5000 });
});
