import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { Key, KeyPath, KeySet } from "../src/index.js";
import { codeOf } from "./support.js";

function everyRow(file, check) {
  test(file, () => {
    const text = readFileSync(new URL(`fixtures/${file}.jsonl`, import.meta.url), "utf8");
    const rows = text.trim().split("\n");
    expect(rows.length).toBeGreaterThan(10);
    for (const row of rows) check(JSON.parse(row), (actual) => expect(actual, row));
  });
}

const elektra = KeyPath.fromElektra;
const setOf = (names) => new KeySet(names.map((name) => new Key(elektra(name))));
const printed = (keys) => [...keys].map((key) => key.path.toElektra());

describe("Oracle NoSQL", () => {
  everyRow("oracle/format", ({ major, minor, uri }, expect) => {
    expect(KeyPath.from({ major, minor }).toUri()).toBe(uri);
  });

  everyRow("oracle/parse", ({ input, valid, major, minor }, expect) => {
    if (valid) expect(KeyPath.from(input)).toMatchObject({ major, minor });
    else expect(codeOf(() => KeyPath.from(input))).toBe("INVALID_KEY");
  });

  everyRow("oracle/order", ({ input, sorted }, expect) => {
    expect(input.toSorted(KeyPath.compare)).toEqual(sorted);
  });
});

describe("Elektra", () => {
  everyRow("elektra/names", ({ input, valid, name, namespace, parts }, expect) => {
    if (!valid) return expect(codeOf(() => elektra(input))).toBe("INVALID_KEY");
    const path = elektra(input);
    expect([path.toElektra(), path.namespace ?? "cascading", path.parts]).toEqual([
      name,
      namespace,
      parts,
    ]);
  });

  everyRow("elektra/parts", ({ namespace, parts, name }, expect) => {
    const root = elektra(namespace === "cascading" ? "/" : `${namespace}:/`);
    expect(root.child(...parts).toElektra()).toBe(name);
  });

  everyRow("elektra/order", ({ input, sorted }, expect) => {
    const paths = input.map(elektra).sort(KeyPath.compare);
    expect([...new Set(paths.map((path) => path.toElektra()))]).toEqual(sorted);
    expect(printed(setOf(input))).toEqual(sorted);
  });

  everyRow("elektra/arrays", ({ name, next }, expect) => {
    if (next === null) expect(codeOf(() => elektra(name).nextIndex())).toBe("INVALID_KEY");
    else expect(elektra(name).nextIndex().toElektra()).toBe(next);
  });

  everyRow("elektra/array-get", ({ keys, parent, items }, expect) => {
    expect(printed(setOf(keys).array(elektra(parent)))).toEqual(items);
  });

  everyRow("elektra/cut", ({ keys, at, cut, rest }, expect) => {
    const set = setOf(keys);
    expect([printed(set.cut(elektra(at))), printed(set)]).toEqual([cut, rest]);
  });

  everyRow("elektra/lookup", ({ keys, lookup, found }, expect) => {
    const set = new KeySet(
      keys.map(({ name, value, meta }) => new Key(elektra(name), value, { meta })),
    );
    const key = set.lookup(elektra(lookup));
    expect(key ? { name: key.path.toElektra(), value: key.value } : null).toEqual(found);
    expect(set.size).toBe(keys.length);
  });
});
