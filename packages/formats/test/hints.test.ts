import { describe, expect, test } from "vitest";
import { openDraft } from "../src/index.js";
import { contents, exported, imported, read, storeWith, trip } from "./stores.js";

describe("YAML", () => {
  test.each([
    ["0644", 644, /leading zero/],
    ["1.10", 1.1, /read as a number/],
    ["12e3", 12000, /read as a number/],
    ["41e7302", "41e7302", /read as text/],
    ["0.12345678901234567891", 0.12345678901234568, /rounded/],
    ["1e-999", 0, /rounded/],
    ["no", "no", /YAML 1.1/],
    ["22:22", "22:22", /YAML 1.1/],
    ["1_000", "1_000", /YAML 1.1/],
    ["1.0", 1, undefined],
    ["0x1F", 31, undefined],
    ["2024-05-27", "2024-05-27", undefined],
    ['"no"', "no", undefined],
  ])("%s comes back as it was written", async (source, value, notice) => {
    const file = `a: 1\nb:\n  - ${source}\n`;
    const { values, text, notices } = await trip(file, "yaml");
    expect([values["b/#0"], text]).toEqual([value, file]);
    expect(notices).toEqual(
      notice ? [expect.stringMatching(new RegExp(`^line 3: .*${notice.source}`))] : [],
    );
  });

  test.each([
    "a: !Ref x\nb:\n  c: !Sub\n    - x\n    - d: !GetAZs z\n  e: !Empty {}\n",
    'a: !reset null\nb: !override 80\nc: !T "80"\n',
    '"404": a\n80: b\non:\n  true:\n    - c\n',
    "a: !vault |\n  one\n  two\n",
    "a: !!python/object:m.C\n  b: 1\n",
    "a: !!set\n  b: null\n",
    "a: 1\n---\n- 2\n---\n!T\nb: 3\n---\ntext\n",
  ])("tags and documents come back: %j", async (file) => {
    for (const at of ["app", undefined])
      expect(await trip(file, "yaml", { at })).toMatchObject({ text: file, notices: [] });
  });

  test("a tag that is lost is named", async () => {
    expect((await trip("!T\na: 1\n!U b: 2", "yaml")).notices).toEqual([
      expect.stringMatching(/line 3, line 1: the tag is lost/),
    ]);
    const notices = [];
    const json = await exported(await imported("a: !Ref x", "yaml"), "json", {
      onNotice: (one) => notices.push(one),
    });
    expect([JSON.parse(json), notices]).toEqual([
      { a: "x" },
      [expect.stringMatching(/tags, such as that of "a"/)],
    ]);
  });

  test("a hint that does not fit its value is passed over", async () => {
    const store = await storeWith([
      ["a", 755, { meta: { "yaml/source": "0644" } }],
      ["b", "x\nc: 1", { meta: { "yaml/source": "x\nc: 1", "yaml/tag": "!T\nd: 1" } }],
    ]);
    expect(await read(await exported(store, "yaml"), "yaml")).toEqual({ a: 755, b: "x\nc: 1" });
  });

  test("an edit changes no key but the one that was touched", async () => {
    const store = await imported(
      "{a: 0644, b: 1.10, c: 41e7302, d: no, e: !T [!U x], f: 1}",
      "yaml",
      { at: "p" },
    );
    await store.setMany([
      ["p/g", "0644"],
      ["p/h", { in: "no" }],
      ["p/i", 2, { meta: { "yaml/source": "01" } }],
    ]);
    const before = await contents(store);
    const draft = await openDraft(store, "p");
    expect(draft.text).toContain("p/a: 0644\np/b: 1.10\np/c: 41e7302\np/d: no\n");
    expect(await draft.save(draft.text.replace("p/f: 1", "p/f: 0755"))).toMatchObject({
      updated: 1,
    });
    const isOther = ({ name }) => name !== "p/f";
    expect((await contents(store)).filter(isOther)).toEqual(before.filter(isOther));
    expect(await exported(store, "yaml", { prefix: "p" })).toContain("f: 0755\n");
  });
});

test.each(["json", "yaml", "toml"])(
  "%s keeps the order of conditions and patterns",
  async (format) => {
    const document = {
      a: 1,
      exports: {
        ".": { types: { import: "a", default: "b" }, default: ["c", { node: "d", browser: "e" }] },
      },
      imports: { "#x": { node: "f", default: "g" } },
      jest: { moduleNameMapper: { "^z$": { a: 1, b: 2 }, "^.*$": "h" } },
    };
    const store = await imported(JSON.stringify(document), "json", { at: "p" });
    const again = await imported(await exported(store, format, { prefix: "p" }), format);
    expect(JSON.stringify(JSON.parse(await exported(again, "json")))).toBe(
      JSON.stringify(document),
    );
    expect((await store.getKey("p/a")).meta).toEqual({});
    await store.set("p/imports/#x/browser", "i");
    const { imports } = JSON.parse(await exported(store, "json", { prefix: "p" }));
    expect(Object.keys(imports["#x"])).toEqual(["node", "browser", "default"]);
  },
);

test.each([
  ["json", '{"a": 0.5,\n"b": 3.14159265358979323846}', /^line 2: .*rounded/],
  ["toml", 'a = "07:32:00.999999"\nb = 07:32:00.999999', /^line 2: .*millisecond/],
])("%s says where it drops digits", async (format, file, notice) => {
  expect((await trip(file, format)).notices).toEqual([expect.stringMatching(notice)]);
});

test("TOML keeps the sign of zero", async () => {
  expect((await trip("a = -0.0\nb = [ -0.0, 0.0 ]\n", "toml")).text).toBe(
    "a = -0.0\nb = [ -0.0, 0.0 ]\n",
  );
});
