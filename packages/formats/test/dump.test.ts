import { KeygroveError } from "@keygrove/core";
import { readKeys } from "@keygrove/formats";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { anyEntries, SEED } from "./arbitraries.js";
import { contents, exported, imported, LATER, read, roundTrip, storeWith } from "./stores.js";

const HEADER = '{"format":"keygrove-dump","version":1,"prefix":""}';
const dumpOf = (...lines) => [HEADER, ...lines, `{"end":true,"keys":${lines.length}}`].join("\n");
const line = (name, more = "") => `{"name":"${name}","kind":"text","value":"v"${more}}`;

const sample = await storeWith([
  ["a", "héllo 😀", { meta: { comment: "c" }, expiresAt: LATER }],
  ["a/-/b", new Uint8Array([0, 255])],
  ["c", { n: [1, null] }],
  ["user:/d", { at: new Date(0), big: 1n }],
]);
const sampleText = await exported(sample, "dump");

test("writes the documented lines", () => {
  expect(sampleText.split("\n")).toEqual([
    HEADER,
    '{"name":"a","kind":"text","value":"héllo 😀","meta":{"comment":"c"},"expiresAt":"2099-01-02T03:04:05.678Z"}',
    '{"name":"a/-/b","kind":"bytes","value":"AP8="}',
    '{"name":"c","kind":"json","value":{"n":[1,null]}}',
    '{"name":"user:/d","kind":"rich","value":{"at":{"$date":"1970-01-01T00:00:00.000Z"},"big":{"$bigint":"1"}}}',
    '{"end":true,"keys":4,"crc32":2979121194}',
    "",
  ]);
});

test("any store reads back equal", async () => {
  const property = fc.asyncProperty(anyEntries, async (entries) => {
    const store = await storeWith(entries);
    expect(await contents(await roundTrip(store, "dump"))).toEqual(await contents(store));
  });
  await fc.assert(property, SEED);
});

test("a cut at any byte is detected", async () => {
  const bytes = Buffer.from(sampleText.trimEnd());
  for (let length = 0; length < bytes.length; length++) {
    const reading = readKeys(bytes.subarray(0, length), { format: "dump" });
    await expect(reading, `${length} bytes`).rejects.toThrow(/cut short/);
  }
});

test("reads the same however the bytes are chunked", async () => {
  async function* byteByByte() {
    for (const byte of Buffer.from(sampleText)) yield Uint8Array.of(byte);
  }
  expect(await contents(await imported(byteByByte, undefined))).toEqual(await contents(sample));
});

test("the checksum survives respacing and escapes, and not an edit", async () => {
  const respaced = sampleText
    .replaceAll('":', '": ')
    .replace("é", "\\u00e9")
    .replaceAll("\n", "\r\n\r\n");
  expect(await contents(await imported(respaced, "dump"))).toEqual(await contents(sample));
  const edited = sampleText.replace("héllo", "hallo");
  await expect(read(edited, "dump")).rejects.toThrow(/line 6: the dump is damaged/);
  expect((await read(edited.replace(/,"crc32":\d+/, ""), "dump")).a).toBe("hallo 😀");
});

test("a dump of a prefix goes back where it was, or to `at`", async () => {
  const text = await exported(sample, "dump", { prefix: "a/" });
  expect(Object.keys(await read(text, "dump"))).toEqual(["a", "a/-/b"]);
  expect(Object.keys(await read(text, "dump", { at: "x/y" }))).toEqual(["x/y", "x/y/-/b"]);
});

test("a newer version is UNSUPPORTED_FORMAT, whatever else it has", async () => {
  const reading = readKeys('{"format":"keygrove-dump","version":2,"codec":"zstd"}\n???');
  await expect(reading).rejects.toMatchObject({ code: "UNSUPPORTED_FORMAT" });
});

test.each([
  [dumpOf(line("a"), line("/a")), /line 3: "\/a" is a duplicate/],
  [dumpOf(line("b"), line("a")), /line 3: "a" is out of order/],
  [dumpOf(line("")), /line 2: The root/],
  [dumpOf(line("a", ',"ttl":5')), /line 2: unknown field "ttl"/],
  [dumpOf(line("a", ',"meta":{"k":1}')), /line 2: The meta "k"/],
  [dumpOf(line("a", ',"expiresAt":"tomorrow"')), /line 2: the expiry/],
  [dumpOf('{"name":"a","kind":"bytes","value":"!!"}'), /line 2: .*base64/],
  [dumpOf('{"name":"a","kind":"json"}'), /line 2: "value" is missing/],
  [dumpOf('{"name":"a","kind":"rich","value":{"$what":1}}'), /line 2: .*tag/],
  [dumpOf(line("a")).replace('"keys":1', '"keys":2'), /line 3: .* should have 2 keys/],
  [dumpOf(line("a")).replace('"prefix":""', '"prefix":"b"'), /line 2: "a" is outside/],
  [`${dumpOf()}\n${dumpOf()}`, /line 3: there is more after the end/],
  [line("a"), /line 1: not the header/],
])("refuses a damaged dump as CORRUPT: %#", async (text, message) => {
  await expect(readKeys(text, { format: "dump" })).rejects.toMatchObject({
    code: "CORRUPT",
    message: expect.stringMatching(message),
  });
});

describe("fuzzing gives a typed error or the right keys", () => {
  const edit = fc.record({
    at: fc.nat(),
    remove: fc.nat(3),
    insert: fc.uint8Array({ maxLength: 2 }),
  });
  const attempt = (source) => imported(source, "dump").catch((error) => error);

  test("mutated bytes", async () => {
    const property = fc.asyncProperty(
      anyEntries,
      fc.array(edit, { minLength: 1, maxLength: 3 }),
      async (entries, edits) => {
        const store = await storeWith(entries);
        const bytes = [...Buffer.from(await exported(store, "dump"))];
        for (const { at, remove, insert } of edits)
          bytes.splice(at % bytes.length, remove, ...insert);
        const outcome = await attempt(Uint8Array.from(bytes));
        if (outcome instanceof Error) expect(outcome).toBeInstanceOf(KeygroveError);
        else expect(await contents(outcome)).toEqual(await contents(store));
      },
    );
    await fc.assert(property, { ...SEED, numRuns: 2000 });
  });

  test("lines dropped, repeated and shuffled", async () => {
    const lines = sampleText.trim().split("\n");
    const property = fc.asyncProperty(
      fc.array(fc.constantFrom(...lines), { maxLength: 7 }),
      async (picked) => {
        fc.pre(picked.join() !== lines.join());
        expect(await attempt(picked.join("\n"))).toMatchObject({ code: "CORRUPT" });
      },
    );
    await fc.assert(property, SEED);
  });

  test("any JSON in any field, with no checksum to catch it", async () => {
    const or = (...usual) => fc.oneof(fc.constantFrom(...usual), fc.jsonValue({ maxDepth: 2 }));
    const tagged = fc.dictionary(
      fc.constantFrom("$date", "$map", "$set", "$bytes", "$bigint"),
      fc.jsonValue(),
    );
    const record = fc.record({
      name: or("a", "/%", "user:/\\"),
      kind: fc.oneof(fc.constantFrom("text", "bytes", "json", "rich"), or("rich")),
      value: fc.oneof(or("AP8="), tagged),
      meta: or(undefined, { k: "v" }),
      expiresAt: or(undefined, LATER),
    });
    let accepted = 0;
    const property = fc.asyncProperty(record, async (fields) => {
      const outcome = await attempt(dumpOf(JSON.stringify(fields)));
      if (outcome instanceof Error) return void expect(outcome).toBeInstanceOf(KeygroveError);
      accepted++;
      const [key] = await contents(outcome);
      expect(key.meta).toEqual(fields.meta ?? {});
      expect(key.expiresAt).toEqual(fields.expiresAt);
      if (fields.kind === "text") expect(key.value).toBe(fields.value);
    });
    await fc.assert(property, { ...SEED, numRuns: 3000 });
    expect(accepted).toBeGreaterThan(30);
  });

  test("random bytes, and runaway nesting", async () => {
    const property = fc.asyncProperty(fc.uint8Array({ maxLength: 200 }), async (bytes) => {
      expect(await attempt(bytes)).toBeInstanceOf(KeygroveError);
    });
    await fc.assert(property, SEED);
    for (const kind of ["json", "rich"]) {
      const deep = `{"name":"a","kind":"${kind}","value":${"[".repeat(1e5)}${"]".repeat(1e5)}}`;
      expect(await attempt(dumpOf(deep))).toBeInstanceOf(KeygroveError);
    }
  });
});
