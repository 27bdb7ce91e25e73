import { formatOf, readKeys } from "@keygrove/formats";
import { describe, expect, test } from "vitest";
import { read } from "./stores.js";

const VALUE = "café “5 €”";
const FILES = {
  json: `{\n"a": "${VALUE}"\n}\n`,
  yaml: `# note\na: ${VALUE}\n`,
  toml: `# note\na = "${VALUE}"\n`,
  ini: `; note\na = ${VALUE}\n`,
  env: `# note\na=${VALUE}\n`,
  xml: `<?xml version="1.0" encoding="UTF-8"?>\n<keyset>\n<key name="/a" value="${VALUE}"/></keyset>\n`,
  dump: `{"format":"keygrove-dump","version":1,"prefix":""}\n{"name":"a","kind":"text","value":"${VALUE}"}\n{"end":true,"keys":1}\n`,
};

const windows1252 = (text) =>
  Buffer.from(text.replace("€", "\x80").replace("“", "\x93").replace("”", "\x94"), "latin1");

const SAVED = {
  "UTF-8 with a mark": (text) => Buffer.from(`\ufeff${text}`),
  "UTF-16LE with a mark": (text) => Buffer.from(`\ufeff${text}`, "utf16le"),
  "UTF-16BE with a mark": (text) => Buffer.from(`\ufeff${text}`, "utf16le").swap16(),
  "UTF-16LE without one": (text) => Buffer.from(text, "utf16le"),
  "Windows-1252": windows1252,
  "CRLF and blank lines": (text) => Buffer.from(text.replaceAll("\n", "\r\n\r\n")),
  "no last line end": (text) => Buffer.from(text.trimEnd()),
};

describe.each(Object.keys(FILES))("%s", (format) => {
  test.each(Object.keys(SAVED))("%s", async (way) => {
    expect(await read(SAVED[way](FILES[format]), format)).toEqual({ a: VALUE });
  });
});

test("Windows-1252 is never assumed silently, even for a file's last byte", async () => {
  const notices = [];
  const onNotice = (message) => notices.push(message);
  expect(await read(windows1252("a=1\nb=café"), "env", { onNotice })).toEqual({
    a: "1",
    b: "café",
  });
  expect(notices).toEqual([expect.stringMatching(/Line 2 .* Windows-1252/)]);
});

test("an encoding that is named or declared is obeyed", async () => {
  const cyrillic = (text) => Buffer.from(text.replace("да", "\xe4\xe0"), "latin1");
  expect(await read(cyrillic("a=да"), "env", { encoding: "windows-1251" })).toEqual({ a: "да" });
  const xml = '<?xml version="1.0" encoding="windows-1251"?><key name="/a" value="да"/>';
  expect(await read(cyrillic(xml), "xml")).toEqual({ a: "да" });
});

test.each([
  [Buffer.concat([Buffer.from("a=é\n"), windows1252("b=é\n")]), {}, /line 2: not UTF-8/],
  [Buffer.from("a=1\nb=\xcc\xee\xf1\xea\xe2\xe0", "latin1"), {}, /line 2: not UTF-8/],
  [Buffer.from([0x1f, 0x8b, 8, 0]), {}, /gzip/],
  [Buffer.from("a=1"), { encoding: "klingon" }, /Unknown encoding/],
  [windows1252("a=é\n"), { encoding: "utf-8" }, /not valid utf-8/],
])("refuses bytes that it would misread: %#", async (bytes, options, message) => {
  await expect(read(bytes, "env", options)).rejects.toThrow(message);
});

test.each([
  [".env", "env"],
  ["app/.env.local", "env"],
  ["PROD.ENV", "env"],
  ["C.YML", "yaml"],
  [".env.json", "json"],
  ["config.toml.example", "toml"],
  ["backup.jsonl", "dump"],
  ["a.json/json", undefined],
])("the format of %s is %s", (name, format) => {
  expect(formatOf(name)).toBe(format);
});

test("a dump is known by its header whatever its name, and nothing is guessed beyond XML", async () => {
  expect((await readKeys(FILES.dump, { name: "backup.json" })).format).toBe("dump");
  expect((await readKeys(FILES.xml)).format).toBe("xml");
  await expect(readKeys(FILES.ini, { name: "settings" })).rejects.toThrow(/^settings: .*--format/);
});
