import { inspect } from "node:util";
import { runInNewContext } from "node:vm";
import { hash } from "@keygrove/hash";
import { expect, test } from "vitest";
import { createStore, Key, KeyPath } from "../src/index.js";
import { bundle } from "./bundle.js";
import { codeOf, names } from "./support.js";

test("a new key has a canonical name, an empty value and no version", () => {
  const key = new Key("user://a/./b/");
  expect([key.name, key.value, key.version, key.needsSync]).toEqual([
    "user:/a/b",
    "",
    undefined,
    true,
  ]);
  key.path = KeyPath.from(["x", 1]);
  expect([key.name, key.path.parts]).toEqual(["x/1", ["x", "1"]]);
});

test("comment and owner are views of meta", () => {
  const key = new Key("a", 1, { meta: { type: "long" }, comment: "why", owner: "root" });
  expect(key.meta).toEqual({ type: "long", comment: "why", owner: "root" });
  key.comment = "";
  key.owner = undefined;
  expect([key.meta, key.comment, key.owner]).toEqual([{ type: "long" }, "", undefined]);
  expect([key.deleteMeta("type"), key.deleteMeta("type")]).toEqual([true, false]);
});

test("meta holds any name, only text, and cannot be changed from outside", () => {
  const key = new Key("a").setMeta("__proto__", "x").setMeta("override/#0", "/b");
  expect([key.getMeta("__proto__"), key.getMeta("toString")]).toEqual(["x", undefined]);
  expect(names(key.metaKeys())).toEqual(["meta:/__proto__", "meta:/override/#0"]);
  expect(codeOf(() => key.setMeta("n", 1))).toBe("INVALID_ARGUMENT");
  expect(() => Object.assign(key.meta, { n: "1" })).toThrow(TypeError);
});

test("text and bytes are told apart and measured in bytes", () => {
  const [text, bytes] = [new Key("a", "é😀"), new Key("a", Buffer.from([1, 2]))];
  expect([text.isString, text.isBinary, text.size, text.getString()]).toEqual([
    true,
    false,
    6,
    "é😀",
  ]);
  expect([bytes.isString, bytes.isBinary, bytes.size, [...bytes.getBinary()]]).toEqual([
    false,
    true,
    2,
    [1, 2],
  ]);
  expect([codeOf(() => text.getBinary()), codeOf(() => bytes.getString())]).toEqual([
    "INVALID_VALUE",
    "INVALID_VALUE",
  ]);
});

test.each([
  ["name", (key) => Object.assign(key, { name: "b" })],
  ["value", (key) => Object.assign(key, { value: 2 })],
  ["meta", (key) => Object.assign(key, { comment: "c" })],
])("a lock on the %s stops that change alone, and a copy is free of it", (field, change) => {
  const others = ["name", "value", "meta"].filter((other) => other !== field);
  const locked = new Key("a", 1, { lock: field });
  expect(codeOf(() => change(locked))).toBe("LOCKED");
  expect(change(locked.dup()).differences(locked)).toEqual([field]);
  expect(codeOf(() => change(new Key("a", 1).lock(...others)))).toBeUndefined();
});

test("copyFrom and clear change nothing if one field is locked", () => {
  const key = new Key("a", 1, { comment: "c" }).lock("meta");
  expect([codeOf(() => key.copyFrom(new Key("b", 2))), codeOf(() => key.clear())]).toEqual([
    "LOCKED",
    "LOCKED",
  ]);
  expect(key.toJSON()).toEqual({ name: "a", value: 1, meta: { comment: "c" } });
  expect(key.copyFrom(new Key("b", 2), ["value"]).toJSON()).toMatchObject({ name: "a", value: 2 });
  expect(key.dup().clear().toJSON()).toEqual({ name: "", value: "" });
});

test("a copy has a value of its own, and the order of properties is no difference", () => {
  const key = new Key("a", { list: [1], when: new Date(5) });
  key.dup().value.list.push(2);
  expect(key.differences(new Key("a", { when: new Date(5), list: [1] }))).toEqual([]);
});

test("needsSync follows what the store last had, changes in place included", async () => {
  const store = createStore(hash());
  await store.set("a", { n: 1 });
  const key = await store.getKey("a");
  expect(key.needsSync).toBe(false);
  key.value.n = 2;
  expect(key.needsSync).toBe(true);
  key.value = { n: 1 };
  expect(key.needsSync).toBe(false);
  expect(key.setMeta("a", "b").needsSync).toBe(true);
});

test("it prints well, also with values that JSON lacks", () => {
  expect(inspect(new Key("a", 1n, { comment: "c" }))).toBe(
    "Key { name: 'a', value: 1n, meta: { comment: 'c' } }",
  );
  expect(JSON.stringify([new Key("a", 1n), new Key("b", Uint8Array.of(1))])).toBe(
    '[{"name":"a","value":{"$bigint":"1"}},{"name":"b","value":{"$bytes":"AQ=="}}]',
  );
});

test("metaKeys works in a bundle that imports only Key", () => {
  const contents = `import { Key } from "@keygrove/core";
    globalThis.size = new Key("a", 1, { comment: "c" }).metaKeys().size;`;
  const globals = { TextDecoder, size: 0 };
  runInNewContext(bundle({ stdin: { contents, resolveDir: import.meta.dirname } }), globals);
  expect(globals.size).toBe(1);
});
