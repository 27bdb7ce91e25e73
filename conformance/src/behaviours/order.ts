import assert from "node:assert/strict";
import { KeyPath, type Store } from "@keygrove/core";
import { assertListing } from "../suite/assertions.js";
import { type Behaviour, rule } from "../suite/case.js";
import { fill, recorded } from "../suite/samples.js";

interface OrderRow {
  input: string[];
  sorted: string[];
}

async function assertOrder(store: Store, sorted: readonly string[]): Promise<void> {
  await fill(store, sorted.toReversed());
  await assertListing(store, "", {}, sorted);
  await assertListing(store, "", { reverse: true }, sorted.toReversed());
}

/** Stores each row's names and expects them listed as the reference sorted them. */
async function assertRecordedOrder(
  store: Store,
  file: string,
  parse: (name: string) => KeyPath,
  print: (path: KeyPath) => string,
): Promise<void> {
  const storable = (name: string): boolean => name !== "/";
  for (const { input, sorted } of recorded<OrderRow>(file)) {
    await store.setMany(input.filter(storable).map((name) => [parse(name), name]));
    const listed = (await store.list().toArray()).map((key) => print(key.path));
    assert.deepEqual(listed, sorted.filter(storable));
    await store.clear();
  }
}

/** The one order of keys. */
export const order: Behaviour = {
  name: "order",
  cases: [
    rule("parents come first, then minor keys, then major children", ({ store }) =>
      assertOrder(store, ["a", "a/-/b", "a/-/z", "a/", "a/b", "a/b/-/a", "a/b/a", "a b", "a.b"]),
    ),

    rule("parts sort by code point, whatever the locale or encoding", ({ store }) =>
      assertOrder(store, ["10", "9", "B", "_", "a", "z", "ä", "\ud7ff", "～", "\uffff", "😀"]),
    ),

    rule("plain keys come first, then the namespaces", ({ store }) =>
      assertOrder(store, [
        "\u{10ffff}",
        ...["meta", "spec", "proc", "dir", "user", "system", "default"].map((name) => `${name}:/a`),
      ]),
    ),

    rule("the order holds while writes and listings alternate", async ({ store }) => {
      const present = new Set<string>();
      for (let step = 0; step < 40; step++) {
        const name = `k${(step * 7) % 17}`;
        if (present.delete(name)) await store.delete(name);
        else await store.set(name, present.add(name).size);
        assert.deepEqual(await store.names().toArray(), [...present].sort());
      }
    }),

    rule("listings agree with Oracle NoSQL's recorded order", ({ store }) =>
      assertRecordedOrder(
        store,
        "oracle-order",
        (name) => KeyPath.from(name),
        (path) => path.toUri(),
      ),
    ),

    rule("listings agree with Elektra's recorded order", ({ store }) =>
      assertRecordedOrder(
        store,
        "elektra-order",
        (name) => KeyPath.fromElektra(name),
        (path) => path.toElektra(),
      ),
    ),
  ],
};
