import { readFileSync } from "node:fs";
import fc from "fast-check";
import { expect, test } from "vitest";
import { anyEntries, SEED } from "./arbitraries.js";
import { contents, exported, imported, read, storeWith } from "./stores.js";

const fixture = (name) => readFileSync(new URL(`fixtures/elektra/${name}`, import.meta.url));
/** Anything outside the `Char` production of XML 1.0. */
const NOT_XML = /[^\t\n\r -\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]/u;

test.each(["comments", "hierarchy", "multiline", "strings"])(
  "reads Elektra's %s.xml",
  async (name) => {
    const keys = await (await imported(fixture(`${name}.xml`), "xml")).list().toArray();
    expect(
      keys.map(({ path, value, meta }) => ({ name: path.toElektra(), value, ...meta })),
    ).toEqual(JSON.parse(fixture(`${name}.expected.json`).toString()));
  },
);

test("refuses Elektra's malformed output with its line", async () => {
  await expect(read(fixture("malformed.xml"), "xml")).rejects.toThrow(/^line 7: not well-formed/);
});

test("reads old names, nested keys and keysets, and attributes as meta", async () => {
  const store = await imported(
    `<keyset xmlns="http://www.libelektra.org" parent="system/users">
      <key basename="root" uid="0" gid="0" mode="0644" type="directory">
        <key basename="shell" value="ignored"><value>/bin/sh</value></key>
        <comment>one</comment><comment/><comment>two</comment>
      </key>
      <keyset parent="user:denise/sw"><key basename="a\\/b" type="bin" value="é"/></keyset>
      <key parent="user/other" basename="x"/>
    </keyset>`,
    "xml",
  );
  expect(await contents(store)).toEqual([
    { name: "user:/other/x", value: "", meta: {} },
    { name: "user:/sw/a\\/b", value: new Uint8Array([0xc3, 0xa9]), meta: { owner: "denise" } },
    {
      name: "system:/users/root",
      value: "",
      meta: { uid: "0", gid: "0", mode: "0644", type: "directory", comment: "one\ntwo" },
    },
    { name: "system:/users/root/shell", value: "/bin/sh", meta: {} },
  ]);
});

test("any store reads back equal in every layout, with only characters that XML allows", async () => {
  const layout = fc.record({
    hierarchical: fc.boolean(),
    condensed: fc.boolean(),
    header: fc.boolean(),
    prefix: fc.constantFrom("", "", "user:/"),
  });
  const property = fc.asyncProperty(anyEntries, layout, async (entries, options) => {
    const store = await storeWith(entries);
    const text = await exported(store, "xml", options);
    expect(text).not.toMatch(NOT_XML);
    expect(text).not.toContain("]]>");
    expect(await contents(await imported(Buffer.from(text), "xml"))).toEqual(
      (await contents(store)).filter(({ name }) => name.startsWith(options.prefix)),
    );
  });
  await fc.assert(property, { ...SEED, numRuns: 600 });
});

test("the layouts look as named, and `at` takes the place of the parent", async () => {
  const store = await storeWith([["user:/app/a", "1", { meta: { comment: "c" } }]]);
  const options = { prefix: "user:/app", hierarchical: true, condensed: true, header: false };
  const text = await exported(store, "xml", options);
  expect(text).toBe(
    '<keyset xmlns="https://www.libelektra.org" parent="user:/app"><key basename="a" value="1"><comment>c</comment></key></keyset>\n',
  );
  expect(await exported(store, "xml")).toMatch(
    /^<\?xml.*\n<keyset.*\n {2}<key name="user:\/app\/a"/,
  );
  expect(await read(text, "xml", { at: "system:/x" })).toEqual({ "system:/x/a": "1" });
});

test.each([
  ['<!DOCTYPE k [<!ENTITY x SYSTEM "other.txt">]><keyset/>', /entities are not read/],
  ['<keyset><key name="/a" value="&nbsp;"/></keyset>', /entity/],
  ['<keyset><key name="/a" value="&constructor;"/></keyset>', /entity/],
  ['<keyset>\n<key name="/a"/>\n<key\nname="/a"/></keyset>', /line 3: duplicate key "a"/],
  ['<keyset><key name="/a" value="1" value="2"/></keyset>', /duplicate attribute/],
  ['<keyset>\n<key name="/a"><vaule>1</vaule></key></keyset>', /line 2: <vaule> does not belong/],
  ['<keyset><key name="/a">1</key></keyset>', /belongs in a <value>/],
  ['<keyset>\n<key basename="a"/></keyset>', /line 2: .* needs a name/],
  ['<keyset>\n<key name="user:/a\\b"/></keyset>', /line 2: /],
  ['<keyset><key name="/a"/>', /Unclosed root/],
  ["<keyset/><keyset/>", /second root/],
  ['<key name="/a"><value encoding="json">TRUE</value></key>', /line 1: "TRUE" is not JSON/],
  ["<project/>", /expected Elektra's <keyset>/],
  ["", /no root element/],
  ["<keyset>".repeat(100_000), /nested more than 256/],
])("refuses %#", async (text, message) => {
  await expect(read(text, "xml")).rejects.toThrow(message);
});

test("a CDATA section that ends too early is refused with its line", async () => {
  const fileOf = (value) =>
    `<keyset><!-- ]]> -->\n<key name="user:/a" x="]]>"><value>${value}</value></key></keyset>`;
  await expect(read(fileOf("<![CDATA[a[b[0]]>\n1]]>"), "xml")).rejects.toThrow(
    /line 3: not well-formed XML: "]]>"/,
  );
  for (const value of ["<![CDATA[a]]]]><![CDATA[>]]>", "a]]&gt;"])
    expect(await read(fileOf(value), "xml")).toEqual({ "user:/a": "a]]>" });
});

test("of several owners, one is picked", async () => {
  const file = `<keyset><key name="system/a" value="s"/><key name="user:denise/a" value="d"/>
    <key name="user:bob/a" value="b"/><key name="user/b" owner="bob" value="b"/></keyset>`;
  await expect(read(file, "xml")).rejects.toThrow(
    /line 2: .*"denise" and "bob". Pick one with --owner/,
  );
  expect(await read(file, "xml", { owner: "denise" })).toEqual({
    "system:/a": "s",
    "user:/a": "d",
  });
  await expect(read(file, "xml", { owner: "eve" })).rejects.toThrow(
    /Its owners are "denise", "bob"/,
  );
  await expect(read("{}", "json", { owner: "bob" })).rejects.toThrow(/Only XML/);
});
