import { isDeepStrictEqual } from "node:util";
import { runInNewContext } from "node:vm";
import { hash } from "@keygrove/hash";
import { describe, expect, test } from "vitest";
import { createStore, decodeValue, encodeValue, Key } from "../src/index.js";
import { codeOf } from "./support.js";

const roundTrip = (value) => decodeValue(encodeValue(value));
const differ = (a, b) => new Key("k", a).differences(new Key("k", b)).length > 0;
const hide = (target, name, value) => Object.defineProperty(target, name, { value });

const SAMPLES = {
  object: () => ({ a: 1 }),
  array: () => [1, 2],
  "long array": () => new Array(1000).fill(1),
  date: () => new Date(5),
  map: () => new Map([[1, 2]]),
  set: () => new Set([1]),
  bytes: () => Uint8Array.of(1, 2),
  "long bytes": () => new Uint8Array(1000).fill(1),
};

describe.each(Object.entries(SAMPLES))("%s", (_, make) => {
  const methods = [
    "toJSON",
    "toISOString",
    "getTime",
    "valueOf",
    "entries",
    "values",
    "map",
    "get",
  ];

  test("members that are not enumerable change nothing", () => {
    const value = make();
    for (const name of [...methods, "subarray", "constructor", Symbol.iterator]) {
      hide(value, name, () => "forged");
    }
    if (!Array.isArray(value)) hide(value, "length", 1);
    for (const wrap of [(each) => each, (each) => [each], (each) => [each, 1n]]) {
      expect(encodeValue(wrap(value))).toEqual(encodeValue(wrap(make())));
      expect(differ(wrap(value), wrap(make()))).toBe(false);
    }
    expect(new Key("k", value).dup().value).toStrictEqual(make());
    expect(JSON.stringify(new Key("k", value))).toBe(JSON.stringify(new Key("k", make())));
  });

  test.each(["extra", "-1", Symbol("extra")])("the property %s is kept or refused", (name) => {
    const value = Object.assign(make(), { [name]: 1 });
    for (const each of [value, [value]]) {
      const code = codeOf(() => encodeValue(each));
      if (code === undefined) expect(isDeepStrictEqual(roundTrip(each), each)).toBe(true);
      else expect(() => encodeValue(each)).toThrow(/has the property .*(extra|-1)/);
    }
    expect(differ(value, make())).toBe(!isDeepStrictEqual(value, make()));
  });

  test("a forged tag and a revoked proxy are refused", () => {
    const { proxy, revoke } = Proxy.revocable(make(), {});
    revoke();
    for (const value of [hide(make(), Symbol.toStringTag, "Other"), proxy]) {
      expect(codeOf(() => encodeValue(value))).toBe("INVALID_VALUE");
      expect(differ(value, make())).toBe(true);
    }
  });
});

test.each([Array, Date, Map, Set, Uint8Array])("what only looks like %o is refused", (Class) => {
  const { [Class.name]: Namesake } = { [Class.name]: class extends Class {} };
  const lookalikes = [
    Object.create(Class.prototype),
    hide(Object.create(Class.prototype), Symbol.toStringTag, Class.name),
    hide({}, Symbol.toStringTag, Class.name),
    new Namesake(),
    Object.setPrototypeOf(new Class(), Object.create(Class.prototype)),
    Object.setPrototypeOf(new Class(), Object.prototype),
    Object.setPrototypeOf(new Class(), null),
    Object.setPrototypeOf(new Int8Array(1), Class.prototype),
  ];
  for (const value of lookalikes) {
    expect(codeOf(() => encodeValue(value))).toBe("INVALID_VALUE");
    expect(differ(value, new Class())).toBe(true);
  }
});

test("a toJSON on a built-in prototype is not obeyed", async () => {
  const store = createStore(hash());
  const [value, meta] = [{ list: [{}], when: new Date(5), big: 1n }, { a: "b" }];
  const { toJSON } = Date.prototype;
  const polluted = [Object.prototype, Array.prototype, BigInt.prototype, Date.prototype];
  let back: Key[];
  try {
    for (const each of polluted) {
      Object.defineProperty(each, "toJSON", { value: () => "forged", configurable: true });
    }
    await store.set("rich", value, { meta });
    await store.set("json", value.list);
    back = await store.list().toArray();
  } finally {
    for (const each of polluted) delete each.toJSON;
    Object.defineProperty(Date.prototype, "toJSON", {
      value: toJSON,
      writable: true,
      configurable: true,
    });
  }
  expect([back[0].value, back[1].value, back[1].meta]).toEqual([value.list, value, meta]);
});

test("each member is read once", () => {
  const fickle = (target, name, first) => {
    const answers = [first];
    const get = () => (answers.length > 0 ? answers.pop() : expect.unreachable());
    return Object.defineProperty(target, name, { enumerable: true, get });
  };
  const long = () => new Array(1000).fill(1);
  expect(roundTrip(fickle({}, "a", fickle([], 0, 1n)))).toEqual({ a: [1n] });
  expect(roundTrip(fickle(long(), 5, 1))).toEqual(long());
  expect(new Key("k", fickle({}, "a", 1)).toJSON().value).toEqual({ a: 1 });
  expect(new Key("k", 1, { meta: fickle({}, "a", "b") }).meta).toEqual({ a: "b" });
  expect(differ(fickle({}, "a", 1), { a: 1 })).toBe(false);
});

test("a getter may store a value of its own, or throw", () => {
  const withGetter = (get) => Object.defineProperty({ a: "x" }, "b", { enumerable: true, get });
  expect(roundTrip(withGetter(() => roundTrip({ inner: 1 })))).toEqual({ a: "x", b: { inner: 1 } });
  expect(() => encodeValue(withGetter(() => JSON.parse("")))).toThrow("value.b could not be read");
});

test("a proxy is stored as what it answers, if it answers", () => {
  const reactive = (target) =>
    new Proxy(target, { get: (_, name) => target[name]?.bind?.(target) ?? target[name] });
  const tagged = hide(SAMPLES.date(), Symbol.toStringTag, "Date");
  expect(roundTrip(reactive(tagged))).toStrictEqual(SAMPLES.date());
  const padded = new Proxy(SAMPLES["long array"](), {
    ownKeys: (target) => [...Reflect.ownKeys(target), "total"],
    getOwnPropertyDescriptor: (target, name) =>
      Reflect.getOwnPropertyDescriptor(target, name) ?? { enumerable: true, configurable: true },
  });
  expect(codeOf(() => encodeValue(padded))).toBe("INVALID_VALUE");
  for (const make of [
    SAMPLES.object,
    SAMPLES["long array"],

    SAMPLES.map,
    SAMPLES.set,
  ]) {
    expect(roundTrip(reactive(make()))).toStrictEqual(make());
  }
  for (const make of [SAMPLES.date, SAMPLES.map, SAMPLES.set, SAMPLES.bytes]) {
    expect(codeOf(() => encodeValue(new Proxy(make(), {})))).toBe("INVALID_VALUE");
  }
});

test.each(["bytes", "long bytes"])(
  "%s on which a decoder has cached its view are stored",
  (kind) => {
    const bytes = SAMPLES[kind]();
    bytes.dataView = new DataView(bytes.buffer);
    expect(roundTrip(bytes)).toStrictEqual(SAMPLES[kind]());
    expect(codeOf(() => encodeValue(Object.assign(bytes, { type: "png" })))).toBe("INVALID_VALUE");
  },
);

test("objects without a prototype are stored, and transferred bytes are not", () => {
  const bare = Object.assign(Object.create(null), { a: runInNewContext("[new Set([{}])]") });
  expect(roundTrip(bare)).toStrictEqual({ a: [new Set([{}])] });
  const bytes = new Uint8Array(1);
  structuredClone(bytes, { transfer: [bytes.buffer] });
  for (const value of [bytes, [bytes]])
    expect(codeOf(() => encodeValue(value))).toBe("INVALID_VALUE");
});

test("meta and expiry go by what they really hold", () => {
  const create = (options) => new Key("k", 1, options);
  expect(codeOf(() => create({ meta: { [Symbol()]: "x" } }))).toBe("INVALID_ARGUMENT");
  expect(codeOf(() => create({ expiresAt: Object.create(Date.prototype) }))).toBe(
    "INVALID_ARGUMENT",
  );
  const expiresAt = hide(new Date(5), "getTime", () => 9);
  expect(create({ expiresAt }).expiresAt).toEqual(new Date(5));
});
