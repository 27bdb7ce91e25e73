import { inspect } from "node:util";
import fc from "fast-check";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { NameMap } from "../src/collections/name-map.js";
import { Key, KeyPath, KeySet } from "../src/index.js";
import { codeOf, keyInput, names, seeded } from "./support.js";

const setOf = (...all) => new KeySet(all.map((name) => new Key(name, `v ${name}`)));

describe("against a plain sorted list", () => {
  const removeFrom = (list, at) => (list.at(at) === undefined ? undefined : list.splice(at, 1)[0]);
  const step = fc.oneof(
    { weight: 4, arbitrary: keyInput.map((input) => ["set", KeyPath.from(input).toString()]) },
    fc.tuple(fc.constantFrom("removeAt", "at", "delete", "cut"), fc.integer({ min: -3, max: 12 })),
    fc.tuple(fc.constantFrom("pop", "shift")),
  );

  test("any sequence of changes gives the same answers", () => {
    const property = fc.property(fc.array(step, { maxLength: 60, size: "max" }), (steps) => {
      const keys = new KeySet();
      let list = [];
      for (const [action, operand] of steps) {
        const name = list.at(operand) ?? "absent";
        if (action === "set") {
          keys.set(operand, 1);
          list = [...new Set([...list, operand])].sort(KeyPath.compare);
        } else if (action === "at") {
          expect([keys.at(operand)?.name, keys.indexOf(name)]).toEqual([
            list.at(operand),
            list.indexOf(name),
          ]);
        } else if (action === "cut") {
          const path = KeyPath.from(name);
          const goes = (each) => {
            const other = KeyPath.from(each);
            const at = path.namespace ? path : path.inNamespace(other.namespace);
            return other.equals(at) || other.isBelow(at);
          };
          expect(names(keys.cut(path))).toEqual(list.filter(goes));
          list = list.filter((each) => !goes(each));
        } else {
          const removed = keys[action](action === "delete" ? name : operand);
          expect(removed?.name).toBe(removeFrom(list, { pop: -1, shift: 0 }[action] ?? operand));
        }
      }
      expect([names(keys), keys.size, keys.head?.name, keys.tail?.name]).toEqual([
        list,
        list.length,
        list[0],
        list.at(-1),
      ]);
    });
    fc.assert(property, seeded(1000));
  });

  test("thousands of keys keep their order, whether sorted at once or one at a time", () => {
    const all = [
      ...new Set(fc.sample(keyInput, seeded(6000)).map((input) => KeyPath.from(input).toString())),
    ];
    const sorted = all.toSorted(KeyPath.compare);
    const gradual = new KeySet();
    for (const name of all) expect(gradual.at(gradual.set(name, 1).indexOf(name)).name).toBe(name);
    expect(names(gradual)).toEqual(sorted);
    expect(names(setOf(...all))).toEqual(sorted);
    for (const name of sorted) expect(gradual.shift().name).toBe(name);
  });
});

test("append replaces by name and locks it; set keeps the key and its meta", () => {
  const keys = setOf("a");
  const key = new Key("/a", 1, { comment: "c" });
  keys.append(key).set("a", 2);
  expect([keys.size, keys.get(["a"]), key.value, key.comment]).toEqual([1, key, 2, "c"]);
  expect(codeOf(() => Object.assign(key, { name: "b" }))).toBe("LOCKED");
  expect(codeOf(() => keys.append([new Key("b"), "c"]))).toBe("INVALID_ARGUMENT");
  expect(keys.size).toBe(1);
});

test("iteration gives the next name of the set as it then is", () => {
  const keys = setOf("b", "d", "f");
  const seen = [];
  for (const key of keys) {
    seen.push(key.name);
    if (key.name !== "b") continue;
    keys.delete("b");
    keys.delete("d");
    keys.append(setOf("a", "c"));
  }
  expect(seen).toEqual(["b", "c", "f"]);
});

test("cursors are independent, go both ways and survive changes", () => {
  const keys = setOf("a", "b", "c");
  const [one, other] = [keys.cursor(), keys.cursor()];
  expect([one.position, one.current, one.prev()]).toEqual([-1, undefined, undefined]);
  expect(names([one.next(), one.next(), other.next()])).toEqual(["a", "b", "a"]);
  keys.delete("b");
  expect([one.current, one.next().name, one.position]).toEqual([undefined, "c", 1]);
  expect([one.next(), one.position, one.prev().name]).toEqual([undefined, 2, "c"]);
  one.rewind();
  other.position = 1;
  expect(names([one.next(), other.current])).toEqual(["a", "c"]);
});

test("search by value and by pattern", () => {
  const keys = new KeySet([
    new Key("user:/a/x", "Dark", { comment: "theme" }),
    new Key("system:/a/theme", { n: 1 }),
    new Key("user:/b", "dark", { owner: "theme" }),
  ]);
  expect(names(keys.findByValue("dark"))).toEqual(["user:/b"]);
  expect(names(keys.findByValue("DARK", { ignoreCase: true }))).toEqual(["user:/a/x", "user:/b"]);
  expect(names(keys.findByValue({ n: 1 }))).toEqual(["system:/a/theme"]);
  expect(keys.match(/theme/g).size).toBe(3);
  expect(names(keys.match(/theme/, { in: ["owner", "value"] }))).toEqual(["user:/b"]);
  expect(names(keys.match(/theme/, { below: "a" }))).toEqual(["user:/a/x", "system:/a/theme"]);
  expect(codeOf(() => keys.match(/a/, { in: "size" }))).toBe("INVALID_ARGUMENT");
});

test("rename moves a subtree in every namespace, and replaces nothing", () => {
  const keys = setOf("a", "a/-/m", "a/b", "ab", "user:/a/b", "system:/c");
  expect(keys.rename("a", "a/z")).toBe(4);
  expect(names(keys)).toEqual(["a/z", "a/z/-/m", "a/z/b", "ab", "user:/a/z/b", "system:/c"]);
  expect(codeOf(() => keys.rename("user:/a/z/b", "system:/c"))).toBe("CONFLICT");
  expect(keys.get("user:/a/z/b").value).toBe("v user:/a/b");
  keys.rename("user:/a", "dir:/");
  expect(keys.has("dir:/z/b")).toBe(true);
});

test.each([
  [["user:/a/b/c", "user:/a/b/d", "user:/a/bc"], "user:/a"],
  [["a/-/x", "a/x"], "a"],
  [["a/b"], "a/b"],
  [["a", "b"], ""],
  [["user:/a", "system:/a"], undefined],
  [[], undefined],
])("the common parent of %j is %j", (all, parent) => {
  expect(
    setOf(...all)
      .commonParent()
      ?.toString(),
  ).toBe(parent);
});

test("dup shares keys unless deep; copyFrom replaces them; diff tells the way", () => {
  const keys = setOf("a", "b", "c");
  expect(keys.dup().get("a")).toBe(keys.get("a"));
  const other = keys.dup({ deep: true }).set("b", 2).set("d", 4);
  other.delete("a");
  const { added, changed, removed } = keys.diff(other);
  expect([added, changed, removed].map(names)).toEqual([["d"], ["b"], ["a"]]);
  expect(names(keys.copyFrom(other).copyFrom(keys))).toEqual(["b", "c", "d"]);
  keys.clear();
  expect([keys.size, other.size]).toEqual([0, 3]);
});

test("push goes on after the last element, also one that has only children", () => {
  const keys = setOf("user:/l/#9/host", "user:/l/#x", "user:/l/name");
  expect(keys.push("user:/l", "v").name).toBe("user:/l/#_10");
  expect(keys.nextArrayName("l").toString()).toBe("l/#_11");
  expect(keys.nextArrayName("user:/none").toString()).toBe("user:/none/#0");
});

test("getAs converts what is unambiguous, and names the key otherwise", () => {
  const getAs = (value, type) => new KeySet([new Key("user:/a", value)]).getAs("a", type);
  expect([getAs(" 8080 ", "integer"), getAs("1e-1", "number"), getAs(5, "string")]).toEqual([
    8080,
    0.1,
    "5",
  ]);
  expect(["Yes", "1", true, "off", 0].map((value) => getAs(value, "boolean"))).toEqual([
    true,
    true,
    true,
    false,
    false,
  ]);
  const bad = [
    ["", "number"],
    ["0x10", "number"],
    ["1.5", "integer"],
    ["9007199254740993", "integer"],
    ["2", "boolean"],
    [{}, "string"],
  ];
  for (const [value, type] of bad) expect(() => getAs(value, type)).toThrow('"user:/a"');
  expect(() => new KeySet().getAs("port", "integer")).toThrow('No key answers to "port"');
});

test("it prints its keys", () => {
  expect(inspect(setOf("a"))).toBe("KeySet(1) [ Key { name: 'a', value: 'v a' } ]");
  expect(JSON.stringify(setOf("a"))).toBe('[{"name":"a","value":"v a"}]');
});

describe("lookup", () => {
  const spec = (name, meta) => new Key(`spec:/${name}`, "", { meta });

  test("the trace tells what was tried, invalid links and cycles included", () => {
    const keys = new KeySet([
      spec("a", {
        "override/#0": "nonsense",
        "override/#1": "/b",
        "namespace/#0": "user",
        default: "",
      }),
      spec("b", { "namespace/#0": "dir", "fallback/#0": "/a" }),
    ]);
    const trace = [];
    expect(keys.lookup("a", { trace }).toJSON()).toEqual({ name: "default:/a", value: "" });
    expect(
      trace.map(({ depth, via, name, result }) => `${depth} ${via} ${name} ${result}`),
    ).toEqual([
      "0 spec spec:/a found",
      "0 override nonsense invalid",
      "0 override /b followed",
      "1 spec spec:/b found",
      "1 namespace dir:/b missing",
      "1 fallback /a cycle",
      "0 namespace user:/a missing",
      "0 default default:/a missing",
      "0 default default:/a found",
    ]);
  });

  test("a long chain that forks at every link is followed once", () => {
    const length = 30_000;
    const link = (at) =>
      spec(`k${at}`, { "override/#0": `/k${at + 1}`, "fallback/#0": `/k${at + 1}` });
    const keys = new KeySet(Array.from({ length }, (_, at) => link(at)));
    const trace = [];
    expect(keys.lookup("k0", { trace })).toBeUndefined();
    expect(trace.length).toBeLessThan(10 * length);
    expect(keys.set(`system:/k${length}`, "end").lookup("k0").value).toBe("end");
  });

  test("ignoreCase prefers the exact name, and pop removes what is found", () => {
    const keys = setOf("user:/Port", "user:/port", "system:/HOST");
    expect(keys.lookup("host")).toBeUndefined();
    expect(keys.lookup("port", { ignoreCase: true }).name).toBe("user:/port");
    expect(keys.lookup("host", { ignoreCase: true, pop: true }).name).toBe("system:/HOST");
    expect(keys.lookup("host", { ignoreCase: true })).toBeUndefined();
  });
});

describe("changes that alternate with queries", () => {
  test("a lookup in any case answers as a fresh set would", () => {
    const name = fc.constantFrom("user:/ab", "user:/aB", "user:/Ab", "user:/AB", "user:/c");
    const action = fc.constantFrom("append", "append", "delete", "cut", "pop", "copyFrom");
    const property = fc.property(fc.array(fc.tuple(action, name), { size: "medium" }), (steps) => {
      const keys = new KeySet();
      for (const [action, name] of steps) {
        if (action === "pop") keys.lookup(name, { ignoreCase: true, pop: true });
        else keys[action](action === "append" || action === "copyFrom" ? setOf(name) : name);
        const find = (set) => set.lookup("user:/ab", { ignoreCase: true });
        expect(find(keys)).toBe(find(new KeySet(keys)));
      }
    });
    fc.assert(property, seeded(300));
  });

  const size = 1024;
  const spelling = (at) => at.toString(2).padStart(10, "0").replace(/0/g, "a").replace(/1/g, "A");
  const popping = (name) => (keys, at) => keys.lookup(name(at), { ignoreCase: true, pop: true });
  test.each([
    ["popping in any case", (at) => `user:/K${at}`, popping((at) => `k${at}`)],
    [
      "popping the spellings of a name",
      (at) => `user:/K${spelling(at)}`,
      popping(() => "kaaaaaaaaaa"),
    ],
    ["pushing beside other children", (at) => `user:/l/n${at}`, (keys) => keys.push("user:/l", 1)],
    ["pushing at the root", (at) => `n${at}`, (keys) => keys.push("", 1)],
  ])("%s looks at a few keys each time", (_, name, step) => {
    const keys = setOf(...Array.from({ length: size }, (_, at) => name(at)));
    const fields = Object.getPrototypeOf(Key.prototype);
    const spies = ["name", "path"].map((field) => vi.spyOn(fields, field, "get"));
    onTestFinished(() => vi.restoreAllMocks());
    for (let at = 0; at < size; at++) expect(step(keys, at)).toBeDefined();
    for (const spy of spies) expect(spy.mock.calls.length).toBeLessThan(20 * size);
  });

  test("a cursor steps over removed keys without counting positions", () => {
    const keys = setOf("a", "b", "c", "d");
    const rank = vi.spyOn(NameMap.prototype, "rank");
    onTestFinished(() => rank.mockRestore());
    const cursor = keys.cursor();
    cursor.position = 1;
    keys.delete("b");
    expect(names([cursor.next(), cursor.prev()])).toEqual(["c", "a"]);
    expect([cursor.prev(), rank.mock.calls.length]).toEqual([undefined, 0]);
  });
});
