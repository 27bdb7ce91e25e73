import { execFileSync } from "node:child_process";
import { parseEnv } from "node:util";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { part, SEED, text } from "./arbitraries.js";
import { exported, read, roundTrip, storeWith, values } from "./stores.js";

describe("ini", () => {
  test("reads the common dialects, and every value as text", async () => {
    const file = String.raw`
; comment
zip = 01067
[db]  # comment
	on=true
	port: 5432 ; comment
	url = http://h/?a=1;b#c
	colour = #fff
	title = Room #5
	padded = "  a ; b " ; comment
	path = "C:\new\table"
	empty =
	after = 1
[a.b/c]
requires =
    one>=1
    two
[nothing]`;
    expect(await read(file, "ini")).toEqual({
      zip: "01067",
      "db/on": "true",
      "db/port": "5432",
      "db/url": "http://h/?a=1;b#c",
      "db/colour": "#fff",
      "db/title": "Room #5",
      "db/padded": "  a ; b ",
      "db/path": "C:\\new\\table",
      "db/empty": "",
      "db/after": "1",
      "a.b/c/requires": "one>=1\ntwo",
      nothing: {},
    });
  });

  test("any name and text read back equal, one line for each", async () => {
    const entry = fc.tuple(fc.tuple(fc.constantFrom("s", "t.u"), part), part);
    const property = fc.asyncProperty(
      fc.array(entry, { minLength: 1, maxLength: 4 }),
      async (entries) => {
        const store = await storeWith(entries);
        const lines = (await exported(store, "ini"))
          .split(/[\n\r]/)
          .filter((line) => /^[^[]/.test(line));
        expect(lines).toHaveLength(await store.count());
        expect(await values(await roundTrip(store, "ini"))).toEqual(await values(store));
      },
    );
    await fc.assert(property, { ...SEED, numRuns: 1000 });
  });

  test("keys outside any section come first, and a section can share a key's name", async () => {
    const store = await storeWith({ "a/b/c": "C:\n", a: "1", "a/d": "2", e: {}, z: "3" });
    expect(await exported(store, "ini")).toMatch(/^a = 1\nz = 3\n\n\[a\/b\]\n/);
    expect(await values(await roundTrip(store, "ini"))).toEqual(await values(store));
  });
});

describe("env", () => {
  test("reads the common dialects, and expands nothing", async () => {
    const file = String.raw`
# comment
export ZIP=01067
  SPACED = two words  # comment
URL=http://h/#top
HASH=#fff
EMPTY=
NONE= # comment
SINGLE='$HOME \n' # comment
DOUBLE="a\nb \"c\" $HOME"
SHELL='it'\''s'
WIN="C:\new"
app.name-x=1
PEM="one
two"`;
    const expected = {
      ZIP: "01067",
      SPACED: "two words",
      URL: "http://h/#top",
      HASH: "#fff",
      EMPTY: "",
      NONE: "",
      SINGLE: "$HOME \\n",
      DOUBLE: 'a\nb "c" $HOME',
      SHELL: "it's",
      WIN: "C:\\new",
      "app.name-x": "1",
      PEM: "one\ntwo",
    };
    expect(await read(file, "env")).toEqual(expected);
    expect(await read(`${file}\n`.replaceAll("\n", "\r\n"), "env")).toEqual(expected);
  });

  test("any text reads back equal, here and in a shell", async () => {
    const tricky = [
      "$(echo ran)",
      "`echo ran`",
      "'\nEXTRA=1\n'",
      '"\nEXTRA=1',
      "it's $HOME\\",
      "~",
      "a:~",
    ];
    const texts = [...tricky, ...fc.sample(text, { ...SEED, numRuns: 1000 })];
    const entries = Object.fromEntries(texts.map((value, n) => [`V${n}`, value]));
    const file = await exported(await storeWith(entries), "env");
    expect(await read(Buffer.from(file), "env")).toEqual(entries);
    const variables = [...Object.keys(entries), "EXTRA"].map((name) => `"$${name}"`).join(" ");
    const printed = execFileSync("sh", { input: `${file}printf '%s\\0' ${variables}` });
    expect(printed.toString().split("\0")).toEqual([...texts, "", ""]);
  });
});

test("env adds no variable for Node's own parser either, or else warns", async () => {
  const property = fc.asyncProperty(text, text, async (before, after) => {
    let warned = false;
    const store = await storeWith({ A: `${before}\nEXTRA=1\n${after}` });
    const file = await exported(store, "env", { onNotice: () => (warned = true) });
    if (!warned) expect(Object.keys(parseEnv(file))).toEqual(["A"]);
  });
  await fc.assert(property, SEED);
});

test.each(["ini", "env"])("%s says when a number becomes text", async (format) => {
  const notices = [];
  const store = await storeWith({ A: 1, B: true });
  const text = await exported(store, format, { onNotice: (message) => notices.push(message) });
  expect(await read(text, format)).toEqual({ A: "1", B: "true" });
  expect(notices).toEqual([expect.stringMatching(/"A" will be read back as text/)]);
});

test.each([
  ["ini", { a: [1] }, /"a": it holds a list/],
  ["ini", { "a]/b": "" }, /section's name/],
  ["env", { A: new Uint8Array(1) }, /"A": it holds bytes/],
  ["env", { A: null }, /"A": it holds null/],
  ["env", { A: "\0" }, /NUL/],
  ["env", { "1/B": "" }, /not a variable's name/],
  ["env", { "db/host": "", DB_HOST: "" }, /"DB_HOST" and "db\/host" would both be "DB_HOST"/],
  ["env", { "A;reboot": "" }, /not a variable's name/],
])("%s refuses to write %o", async (format, entries, message) => {
  await expect(exported(await storeWith(entries), format)).rejects.toThrow(message);
});

test.each([
  ["ini", 'a=1\na=2\n[a]\n"#0"=3', /line 4: duplicate key "a\/#0"/],
  ["ini", "a=1\n[s\nb=2", /line 2: not INI/],
  ["ini", "a=1\nwhat is this", /line 2: not INI/],
  ["env", 'A="1\n2"\n=3', /line 3: expected NAME=value/],
  ["env", "A=1\nB", /line 2: expected NAME=value/],
  ["env", 'A=1\nB="open\nC=2', /line 2: a quote is not closed/],
])("%s is refused with its line: %j", async (format, file, message) => {
  await expect(read(file, format)).rejects.toThrow(message);
});
