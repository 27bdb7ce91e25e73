import { isDeepStrictEqual } from "node:util";
import { runInNewContext } from "node:vm";
import fc from "fast-check";
import { expect, test } from "vitest";
import { decodeValue, encodeValue, Key, LIMITS } from "../src/index.js";
import { codeOf, seeded } from "./support.js";

const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { depthSize: "small" },
    fc.oneof(fc.string({ unit: "binary" }), fc.constantFrom(null, true, "\ud83d", "")),
    fc.oneof(fc.double(), fc.bigInt(), fc.date(), fc.uint8Array()),
    fc.array(tie("value"), { maxLength: 3 }),
    fc.array(tie("value"), { maxLength: 3 }).map((items) => new Set(items)),
    fc.array(fc.tuple(tie("value"), tie("value")), { maxLength: 2 }).map((pairs) => new Map(pairs)),
    fc.dictionary(
      fc.constantFrom("a", "$", "$date", "$$set", "__proto__", "toJSON"),
      tie("value"),
      {
        noNullPrototype: true,
      },
    ),
  ),
}));

test("every value comes back equal, from text and from its UTF-8 bytes", () => {
  const property = fc.property(value, (original) => {
    const { kind, data } = encodeValue(original);
    expect(decodeValue({ kind, data })).toStrictEqual(original);
    expect(decodeValue({ kind, data: Buffer.from(data) })).toStrictEqual(original);
  });
  fc.assert(property, seeded(5000));
});

test("a mutated stored value is CORRUPT or decodes to a value that can be stored", () => {
  const kind = fc.constantFrom("text", "json", "rich", "rich", "rich", "other");
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { maxLength: 3 });
  const property = fc.property(
    value,
    kind,
    edits,
    fc.nat(300),
    (original, kind, changes, length) => {
      const data = Buffer.from(encodeValue([original]).data).subarray(0, length);
      for (const [at, byte] of changes) data[at % data.length] = byte;
      const code = codeOf(() => decodeValue({ kind, data }));
      if (code) return void expect(code).toBe("CORRUPT");
      const decoded = decodeValue({ kind, data });
      expect(decodeValue(encodeValue(decoded))).toStrictEqual(decoded);
    },
  );
  fc.assert(property, seeded(20_000));
});

test("endless nesting in stored data is CORRUPT, not a stack overflow", () => {
  const data = "[".repeat(100_000) + "]".repeat(100_000);
  expect(codeOf(() => decodeValue({ kind: "rich", data }))).toBe("CORRUPT");
});

test("the stored forms are the documented ones", () => {
  expect(encodeValue("123")).toEqual({ kind: "text", data: "123" });
  expect(encodeValue({ $a: [1], b: undefined })).toEqual({ kind: "json", data: '{"$a":[1]}' });
  expect(
    encodeValue({ $a: new Date(0), b: new Map([[1n, Uint8Array.of(1)]]), c: new Set([-Infinity]) }),
  ).toEqual({
    kind: "rich",
    data: '{"$$a":{"$date":"1970-01-01T00:00:00.000Z"},"b":{"$map":[[{"$bigint":"1"},{"$bytes":"AQ=="}]]},"c":{"$set":[{"$number":"-Infinity"}]}}',
  });
});

test("built-in classes of another realm are accepted", () => {
  const foreign = runInNewContext(
    "({ list: [new Date(0), new Map([[1, 2]]), new Uint8Array(1)] })",
  );
  expect(decodeValue(encodeValue(foreign))).toEqual({
    list: [new Date(0), new Map([[1, 2]]), new Uint8Array(1)],
  });
});

test.each([
  [{ a: { b: [1, () => {}] } }, "value.a.b[1] is a function"],
  [{ "odd name": new URL("a:b") }, 'value["odd name"] is an instance of URL'],
  [new (class Cache extends Map {})(), "value is an instance of Cache"],
  [{ [Symbol("id")]: 1 }, "Symbol(id)"],
  [Object.assign([1], { extra: 2 }), '"extra"'],
  [new Int16Array(1), "Int16Array"],
])("a value that could not come back is refused, naming the place: %#", (bad, place) => {
  expect(() => encodeValue(bad)).toThrow(place);
  expect(codeOf(() => encodeValue(bad))).toBe("INVALID_VALUE");
});

test("a cycle is named where it closes", () => {
  const loop = { a: {} };
  loop.a.back = loop;
  expect(() => encodeValue(loop)).toThrow("value.a.back is a circular reference");
});

test("a small graph that unfolds into a huge tree is refused", () => {
  let graph = ["x".repeat(100)];
  for (let level = 0; level < 100; level++) graph = [graph, graph];
  expect(codeOf(() => encodeValue(graph))).toBe("LIMIT_EXCEEDED");
});

test("JSON data is written exactly as JSON.stringify writes it", () => {
  const unit = fc.constantFrom(
    "a",
    "$",
    '"',
    "\\",
    "\n",
    "\0",
    "\x7f",
    "é",
    "😀",
    "\ud83d",
    "\ude00",
  );
  const long = fc
    .tuple(fc.string({ unit }), fc.nat(9000))
    .map(([text, times]) => text.repeat(times));
  const json = fc.json({ stringUnit: unit }).map((text) => JSON.parse(text));
  const property = fc.property(fc.array(fc.oneof(json, long)), (value) => {
    expect(encodeValue(value).data === JSON.stringify(value)).toBe(true);
    expect(
      isDeepStrictEqual(decodeValue(encodeValue([2n ** 2000n, value])), [2n ** 2000n, value]),
    ).toBe(true);
  });
  fc.assert(property, seeded(300));
});

test.each([
  [1.5],
  ["é😀\0\ud83d"],
  [{ $a: -(7n ** 999n) }],
  [new Map([[new Date(0), Buffer.of(1)]])],
])("a value may reach the limit but not pass it: %#", (member) => {
  const padded = (length) => ["x".repeat(length), member];
  const room = LIMITS.valueBytes - new Key("k", padded(0)).size;
  expect(new Key("k", padded(room)).size).toBe(LIMITS.valueBytes);
  expect(codeOf(() => encodeValue(padded(room + 1)))).toBe("LIMIT_EXCEEDED");
});

test("long arrays with runs of numbers come back equal", () => {
  const run = fc.array(fc.double(), { maxLength: 1500, size: "max" });
  const items = fc.array(fc.oneof(run, fc.constant(["text"]), fc.constant([[1]])), {
    maxLength: 4,
  });
  const property = fc.property(items, (runs) => {
    expect(decodeValue(encodeValue(runs.flat()))).toStrictEqual(runs.flat());
  });
  fc.assert(property, seeded(100));
});
