import assert from "node:assert/strict";
import type { Store } from "@keygrove/core";
import { assertContents, existingKey, refuses } from "../suite/assertions.js";
import { type Behaviour, rule } from "../suite/case.js";
import { numbered, times } from "../suite/samples.js";

/** Expects the values back from reads by name and from a listing. */
async function assertRoundTrip(store: Store, samples: readonly unknown[]): Promise<void> {
  const names = numbered("v", samples.length);
  await store.setMany(names.map((name, index) => [name, samples[index]]));
  assert.deepEqual(await store.getMany(names), samples);
  const listed = (await store.list().toArray()).map((key) => key.value);
  assert.deepEqual(listed, samples);
}

/** What is set is what is got. */
export const values: Behaviour = {
  name: "values",
  cases: [
    rule("every string comes back as that string", ({ store }) =>
      assertRoundTrip(store, [
        ...["", "123", "1e3", "007", "true", "null", '"quoted"', '{"a":1}', " padded ", "\r\n"],
        ...[
          "\0",
          "a\0b",
          "\ufeffmarked",
          "\\x00",
          "'$1 %s",
          "größe 😀",
          "😀".slice(0, 1),
          "\ude00a",
        ],
      ]),
    ),

    rule("bytes come back as a Uint8Array", async ({ store }) => {
      const everyByte = Uint8Array.from(times(256, (byte) => byte));
      await assertRoundTrip(store, [new Uint8Array(), everyByte, everyByte.subarray(250, 253)]);
      await store.set("buffer", Buffer.from("hi"));
      assert.deepEqual(await store.get("buffer"), Uint8Array.of(104, 105));
    }),

    rule("JSON data comes back equal, with its properties in order", async ({ store }) => {
      await assertRoundTrip(store, [
        ...[null, true, false, 0, -0, 0.1 + 0.2, 2 ** 53, 1e308, 5e-324, [], {}, [[], [[-0]]]],
        { "": null, "\0": "\0", half: "\ud83d", date: "2020-01-01T00:00:00.000Z" },
        JSON.parse('{"__proto__":{"admin":true},"constructor":1,"toJSON":2}'),
      ]);
      await store.set("ordered", { zebra: 1, a: 2 });
      assert.equal(JSON.stringify(await store.get("ordered")), '{"zebra":1,"a":2}');
    }),

    rule("Date, bigint, Map, Set, bytes and non-finite numbers work at any depth", ({ store }) => {
      const rich: unknown[] = [new Date(1e12), -(2n ** 80n), Number.NaN, Infinity, -Infinity];
      rich.push(new Map([[{ id: 1n }, new Set([new Date(0)])]]), new Set(), Uint8Array.of(0, 255));
      return assertRoundTrip(store, [...rich, rich, { joined: new Date(), deep: [{ rich }] }]);
    }),

    rule("data that looks like an encoded value stays data", ({ store }) => {
      const lookalikes = [{ $date: 0 }, { $: "Date" }, { $bigint: "1" }, ["Date", 0], { $$: 1 }];
      return assertRoundTrip(store, [...lookalikes, [new Date(0), ...lookalikes]]);
    }),

    rule("an undefined property is left out", async ({ store }) => {
      await store.set("k", { kept: 1, gone: undefined, inner: { gone: undefined, n: 1n } });
      assert.deepEqual(await store.get("k"), { kept: 1, inner: { n: 1n } });
    }),

    rule("what cannot come back equal is refused, naming the property", async ({ store }) => {
      const cycle: unknown[] = [];
      cycle.push(cycle);
      await store.set("k", "old");
      await refuses("INVALID_VALUE", store.set("k", undefined));
      for (const bad of [() => 1, Symbol(), cycle, [undefined], /x/, new (class Point {})()]) {
        await refuses("INVALID_VALUE", store.set("k", bad));
        const { message } = await refuses("INVALID_VALUE", store.set("k", { a: { culprit: bad } }));
        assert.match(message, /culprit/);
      }
      await assertContents(store, { k: "old" });
    }),

    rule(
      "a hidden toJSON changes nothing, and a property with no stored form is refused",
      async ({ store }) => {
        const samples = (): object[] => [
          { a: 1 },
          [1],
          new Date(0),
          new Map(),
          new Set(),
          Uint8Array.of(1),
        ];
        for (const [at, sample] of samples().entries()) {
          await store.set("k", Object.defineProperty(sample, "toJSON", { value: () => "forged" }));
          assert.deepEqual(await store.get("k"), samples()[at]);
          if (at > 0)
            await refuses("INVALID_VALUE", store.set("k", Object.assign(sample, { extra: 1 })));
        }
      },
    ),

    rule("a value is copied when set is called", async ({ store }) => {
      const [bytes, object] = [Uint8Array.of(1), { list: [1] }];
      const writes = [store.set("bytes", bytes), store.set("object", object)];
      bytes.fill(9);
      object.list.push(9);
      await Promise.all(writes);
      await assertContents(store, { bytes: Uint8Array.of(1), object: { list: [1] } });
    }),

    rule("each reader gets its own copy", async ({ store }) => {
      const typed = store as Store<Uint8Array | number[]>;
      for (const make of [() => Uint8Array.of(1, 2), () => [1, 2]]) {
        await typed.set("k", make());
        const [first, second] = await Promise.all([typed.get("k"), typed.get("k")]);
        first?.fill(9);
        for await (const key of typed.list()) key.value.fill(8);
        assert.deepEqual([second, await typed.get("k")], [make(), make()]);
      }
    }),

    rule("values read together do not overwrite each other", ({ store }) =>
      assertRoundTrip(
        store,
        times(20, (byte) => new Uint8Array(64).fill(byte)),
      ),
    ),

    rule("a value of one kind replaces a value of another", async ({ store }) => {
      for (const value of ["1", 1, Uint8Array.of(49), 1n, "1"]) {
        await store.set("k", value);
        assert.deepEqual(await store.get("k"), value);
      }
    }),

    rule("meta is stored with the value and replaced with it", async ({ store }) => {
      const meta = { comment: "two\nlines\0 😀", "override/#0": "/b", empty: "" };
      await store.set("k", 1, { meta });
      for (const key of [await existingKey(store, "k"), ...(await store.list().toArray())]) {
        assert.deepEqual([{ ...key.meta }, key.comment], [meta, meta.comment]);
      }
      await store.set("k", 1);
      assert.deepEqual({ ...(await existingKey(store, "k")).meta }, {});
    }),
  ],
};
