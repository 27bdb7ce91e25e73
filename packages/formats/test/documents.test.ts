import fc from "fast-check";
import { parse as parseToml } from "smol-toml";
import { describe, expect, test } from "vitest";
import { parse as parseYaml } from "yaml";
import { anyText, documents, part, SEED } from "./arbitraries.js";
import { contents, exported, imported, LATER, read, roundTrip, storeWith } from "./stores.js";

const PARSERS = { json: JSON.parse, yaml: parseYaml, toml: parseToml };
const large = fc.bigInt({ min: 2n ** 53n, max: 2n ** 63n - 1n });
const finite = fc.double({ noNaN: true, noDefaultInfinity: true });
const date = fc.date({
  min: new Date("1000-01-01"),
  max: new Date("9999-01-01"),
  noInvalidDate: true,
});

describe.each(["json", "yaml", "toml"])("%s", (format) => {
  test("export gives back any document that was imported", async () => {
    const scalar = fc.oneof(part, fc.integer(), fc.boolean());
    const property = fc.asyncProperty(documents(scalar), async (document) => {
      const store = await imported(JSON.stringify(document), "json", { at: "p" });
      const text = await exported(store, format, { prefix: "p" });
      expect(PARSERS[format](text)).toEqual(document);
      expect(await contents(await imported(Buffer.from(text), format, { at: "p" }))).toEqual(
        await contents(store),
      );
    });
    await fc.assert(property, SEED);
  });

  test("every type that it holds comes back as that type", async () => {
    const scalar = {
      json: fc.oneof(anyText, finite, large, fc.constant(null)),
      yaml: fc.oneof(anyText, fc.double(), large, fc.constant(null), date, fc.uint8Array()),
      toml: fc.oneof(part, fc.double(), large, date),
    }[format];
    const property = fc.asyncProperty(scalar, async (value) => {
      const store = await roundTrip(await storeWith({ a: value }), format);
      expect(await store.get("a")).toStrictEqual(value);
    });
    await fc.assert(property, { ...SEED, numRuns: 1000 });
  });

  test.each([
    [
      [
        ["a", 1],
        ["a/b", 2],
      ],
      /"a": it has both a value and keys below it/,
    ],
    [[["a/-/b", 1]], /"a\/-\/b": it has a minor path/],
    [[["user:/a", 1]], /"user:\/a": it is in a namespace/],
    [[["a", { deep: [new Map()] }]], /"a": it holds a Map/],
    [[["a", 5n]], /"a": it holds the bigint 5/],
    [[["a", 1, { meta: { comment: "c" } }]], /"a": it has meta/],
    [[["a", 1, { expiresAt: LATER }]], /"a": it has an expiry/],
  ])("refuses what it cannot hold, and points to dump: %#", async (entries, message) => {
    const error = await exported(await storeWith(entries), format).catch((thrown) => thrown);
    expect(error.message).toMatch(message);
    expect(error.message).toContain("dump");
  });

  test("leaves out meta and expiry when told to", async () => {
    const store = await storeWith([["a", 1, { meta: { k: "v" }, expiresAt: LATER }]]);
    expect(PARSERS[format](await exported(store, format, { valuesOnly: true }))).toEqual({ a: 1 });
  });
});

test("nesting becomes parts and lists become indexes", async () => {
  const text =
    '{"a/b": {"-": {"c": 1}}, "l": [[], {}, 2, 3, 4, 5, 6, 7, 8, 9, 10], "o": {"#0": null}}';
  expect(await read(text, "json")).toMatchObject({
    "/a%2Fb/%2D/c": 1,
    "l/#0": [],
    "l/#1": {},
    "l/#_10": 10,
    o: {},
    "o/#0": null,
  });
});

test.each(["[]", "5", '{"#0": 1}', '{"": 1}'])(
  "%s needs a prefix, and comes back from one",
  async (text) => {
    await expect(read(text, "json")).rejects.toThrow(/--at/);
    const store = await imported(text, "json", { at: "p" });
    expect(JSON.parse(await exported(store, "json", { prefix: "p" }))).toEqual(JSON.parse(text));
  },
);

test.each([
  ["json", { a: new Date(0) }, /a Date/],
  ["json", { a: new Uint8Array(1) }, /bytes/],
  ["json", { a: Number.NaN }, /NaN/],
  ["toml", { a: { b: null } }, /null/],
  ["toml", { a: 2n ** 63n }, /bigint/],
  ["toml", { a: "\ud83d" }, /not valid Unicode/],
  ["toml", { "#0": 1 }, /top level must be a table/],
])("%s refuses %o", async (format, entries, message) => {
  await expect(exported(await storeWith(entries), format)).rejects.toThrow(message);
});

test.each([
  ["json", '// note\n{"id": 9007199254740993, /* c */ "l": [1,],}'],
  ["yaml", "---\nid: 9007199254740993 # note\nl: [1]\n...\n"],
  ["toml", "id = 9_007_199_254_740_993 # note\nl = [1,]"],
])("%s keeps the digits of a large integer, among comments", async (format, text) => {
  const store = await imported(text, format);
  expect(await store.getMany(["id", "l/#0"])).toEqual([9007199254740993n, 1]);
  expect(await exported(store, format)).toContain("9007199254740993");
});

test("YAML's anchors and merges are expanded, and its names stay as written", async () => {
  const text = `
a: &a {x: 1, y: 1}
b: &b {y: 2, z: 2}
c: {x: own, <<: [*a, *b]}
names: {01: no, 1.0: 2024-05-27, ~: *a, "<<": x}`;
  expect(await read(text, "yaml")).toMatchObject({
    "c/x": "own",
    "c/y": 1,
    "c/z": 2,
    "names/01": "no",
    "names/1.0": "2024-05-27",
    "names/~/x": 1,
    "names/<<": "x",
  });
});

test("YAML is written so that version 1.1 reads the same", async () => {
  const entries = { a: "no", b: "1:30", c: "2024-05-27", d: "010", on: "1_000" };
  const text = await exported(await storeWith(entries), "yaml");
  expect(parseYaml(text, { version: "1.1" })).toEqual(entries);
});

test("TOML's whole floats and local dates come back as they were", async () => {
  const text = "d = 1979-05-27\ndt = 1979-05-27T07:32:00.000\nf = 1.0\ni = 1\nt = 07:32:00.000\n";
  const store = await imported(text, "toml");
  expect(await exported(store, "toml")).toBe(text);
  expect(JSON.parse(await exported(store, "json"))).toMatchObject({
    d: "1979-05-27",
    t: "07:32:00",
  });
});

const laughs = Array.from(
  { length: 30 },
  (_, n) => `a${n + 1}: &a${n + 1} [*a${n}, *a${n}, *a${n}]`,
);

test.each([
  ["json", '{\n"a": 1,\n"a": 2}', /line 3: duplicate key "a"/],
  ["json", '{\n"a": 1\n"b": 2}', /line 3: not JSON: comma expected/],
  ["json", '{"a": 1}\n{"b": 2}', /line 2: not JSON/],
  ["json", '{"a": 1e999}', /line 1: the number is too large/],
  ["json", "", /line 1: not JSON/],
  ["json", "[".repeat(1e6), /nested more than 256/],
  ["yaml", "a:\n  1: x\n  '1': y", /line 3: duplicate key "1"/],
  ["yaml", "a: 1\n b: 2\n", /line [12]: not YAML/],
  ["yaml", "a: 1\n---\nb: [", /line 3: not YAML/],
  ["yaml", "a: &a [*a]", /line 1: the alias "a"/],
  ["yaml", "a: &a 1\n---\nb: *a", /line 3: the alias "a"/],
  ["yaml", `---\na0: &a0 x\n${laughs.slice(0, 9).join("\n")}\n`.repeat(9), /aliases expand/],
  ["yaml", "? [a]\n: 1", /line 1: a name must be text/],
  ["yaml", `a0: &a0 x\n${laughs.join("\n")}`, /aliases expand/],
  ["yaml", `a: &a ${"x".repeat(1e6)}\nb: [${"*a,".repeat(100)}]`, /aliases expand/],
  ["yaml", `${"[".repeat(1e5)}${"]".repeat(1e5)}`, /nested more than 256/],
  ["toml", "a = 1\n\na = 2", /line 3: .*duplicate/],
  ["toml", "a = 1\nb = ", /line 2: not TOML/],
  ["toml", "a = '2023-02-30'\nb = 2023-02-30", /line 2: not TOML/],
  ["toml", `a = ${"[".repeat(1e5)}`, /nested/],
  ["toml", `${"a.".repeat(1e5)}a = 1`, /ested more than 256/],
])("%s is refused with the cause: %#", async (format, text, message) => {
  await expect(read(text, format)).rejects.toMatchObject({
    name: "KeygroveError",
    message: expect.stringMatching(message),
  });
});
