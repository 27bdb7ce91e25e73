import assert from "node:assert/strict";
import { encodeValue } from "@keygrove/core";
import type { Entry } from "@keygrove/core/adapter";
import { ample } from "../direct/resending.js";
import { assertContents, existingKey, refuses } from "../suite/assertions.js";
import { bothWays } from "../suite/both-ways.js";
import { type Behaviour, rule } from "../suite/case.js";
import { Follower } from "../suite/follower.js";
import { race } from "../suite/race.js";
import { HOUR, MOMENT, outlive, times } from "../suite/samples.js";

const MOST: number = Number.MAX_SAFE_INTEGER;

/** Pairs whose sums need all 17 digits, an exponent, or no digit after the point. */
const PAIRS: readonly (readonly [before: number, by: number])[] = [
  [0.1, 0.2],
  [0.1, 0],
  [0.5, 0.5],
  [-1, 1],
  [-0, -0],
  [1e14, 1],
  [1e15, 0.125],
  [2 ** 52, 0.5],
  [MOST - 1, 1],
  [1 - MOST, -1],
  [0, 1e-4],
  [0, 9.9e-5],
  [0, 1e-7],
  [1e-7, 1],
  [0, 5e-324],
  [1, 5e-324],
  [1e300, -1e300],
  [0.5, 1e21],
  ...times(200, (at) => [Math.sin(at) * 10 ** (at % 16), Math.cos(at) / 3 ** (at % 9)] as const),
];

/** Adding to numbers, which the backend may do itself. */
export const increments: Behaviour = {
  name: "increment",
  cases: [
    ...bothWays([], "a sum is the one that JavaScript gives", async (store) => {
      await store.setMany(PAIRS.map(([before], at) => [`n/${at}`, before]));
      const sums = PAIRS.map(([before, by]) => before + by);
      assert.deepEqual(
        await Promise.all(PAIRS.map(([, by], at) => store.increment(`n/${at}`, by))),
        sums,
      );
      assert.deepEqual(await store.getMany(PAIRS.map((_, at) => `n/${at}`)), sums);
    }),

    rule("a sum is stored as a set would store it", async ({ connect }) => {
      const connection = await connect();
      for (const [at, amounts] of PAIRS.entries()) {
        const increment = { name: `n/${at}`, amounts, version: `v${at}`, ttl: undefined };
        const [before] = (await connection.increment?.([increment], ample())) ?? [];
        const [entry] = (await connection.read([increment.name], ample())) as Entry[];
        const stored = entry && [before, entry.version, entry.kind, `${Buffer.from(entry.data)}`];
        const { kind, data } = encodeValue(0 + amounts[0] + amounts[1]);
        assert.deepEqual(stored, before === undefined ? undefined : [0, `v${at}`, kind, data]);
      }
    }),

    ...bothWays([], "increments made together are added one by one", async (store) => {
      let sum = 0;
      const sums = times(1200, () => {
        sum += 0.1;
        return sum;
      });
      assert.deepEqual(await Promise.all(sums.map(() => store.increment("n", 0.1))), sums);
      await assertContents(store, { n: sum });
    }),

    ...bothWays([], "one that overflows fails alone, in its place", async (store) => {
      await store.setMany(Object.entries({ high: MOST - 1, low: -MOST, huge: Number.MAX_VALUE }));
      const [first, , third, , , beside, last] = await Promise.all([
        store.increment("high"),
        refuses("INVALID_VALUE", store.increment("high")),
        store.increment("high", -5),
        refuses("INVALID_VALUE", store.increment("low", -1)),
        refuses("INVALID_VALUE", store.increment("huge", Number.MAX_VALUE)),
        store.increment("beside"),
        store.get("high"),
      ]);
      assert.deepEqual([first, third, beside, last], [MOST, MOST - 5, 1, MOST - 5]);
      await assertContents(store, {
        beside: 1,
        high: MOST - 5,
        huge: Number.MAX_VALUE,
        low: -MOST,
      });
    }),

    ...bothWays([], "what only looks like a number is left alone", async (store) => {
      const values = ["1", "", Uint8Array.of(49), 1n, true, null, [1], Number.NaN, Infinity];
      for (const value of [...values, "7".repeat(100_000), times(50_000, () => 1)]) {
        const written = await store.set("k", value);
        await refuses("INVALID_VALUE", store.increment("k"));
        const key = await existingKey(store, "k");
        assert.deepEqual([key.value, key.version], [value, written.ok && written.version]);
      }
    }),

    ...bothWays([], "a counter keeps its meta and expiry, and changes version", async (store) => {
      const meta = { unit: "a b 1 é" };
      await store.set("n", 1, { ttl: HOUR, meta });
      await store.set("lasting", 1);
      const old = await existingKey(store, "n");
      for (const name of ["n", "lasting"]) await store.increment(name, 0, { ttl: 2 * HOUR });
      const key = await existingKey(store, "n");
      assert.deepEqual([key.value, { ...key.meta }, key.expiresAt], [1, meta, old.expiresAt]);
      assert.notEqual(key.version, old.version);
      assert.equal((await existingKey(store, "lasting")).expiresAt, undefined);
    }),

    ...bothWays([], "an expired counter starts again, with the first ttl", async (store) => {
      const names = ["lasting", "brief"];
      await store.setMany(names.map((name) => [name, 41, { ttl: MOMENT, meta: { old: "yes" } }]));
      await outlive(MOMENT);
      await Promise.all([
        store.increment("lasting"),
        store.increment("lasting", 1, { ttl: MOMENT }),
        store.increment("brief", 1, { ttl: MOMENT }),
        store.increment("new", 1, { ttl: MOMENT }),
      ]);
      await outlive(MOMENT);
      await assertContents(store, { lasting: 2 });
      const { meta, expiresAt } = await existingKey(store, "lasting");
      assert.deepEqual([{ ...meta }, expiresAt, await store.count()], [{}, undefined, 1]);
    }),

    ...bothWays([], "increments keep their place among other calls", async (store) => {
      const [first, , second, seen, doubled, third, , last] = await Promise.all([
        store.increment("n"),
        store.set("n", 10),
        store.increment("n"),
        store.get("n"),
        store.update("n", (old) => 2 * Number(old)),
        store.increment("n"),
        store.delete("n"),
        store.increment("n"),
      ]);
      assert.deepEqual([first, second, seen, doubled, third, last], [1, 11, 11, 22, 23, 1]);
    }),

    ...bothWays(
      ["shared"],
      "increments and updates of four handles all count",
      async (store, open) => {
        const handles = [store, ...(await Promise.all(times(3, open)))];
        const follower = new Follower(await store.watch("n"));
        const sums: number[] = [];
        await race(handles, 8, async (handle, index) => {
          for (let turn = 0; turn < 10; turn++) {
            const sum =
              index === 0 && turn % 2 === 0
                ? handle.update("n", (old = 0) => Number(old) + 0.5)
                : handle.increment("n", 0.5);
            sums.push(Number(await sum));
          }
        });
        assert.deepEqual(
          sums.sort((a, b) => a - b),
          times(80, (index) => (index + 1) / 2),
        );
        await handles[1]?.increment("n");
        await follower.reaches({ n: 41 });
      },
    ),

    ...bothWays([], "a schema sees every sum", async (store) => {
      const validate = (value: unknown): { value: unknown } | { issues: { message: string }[] } =>
        Number(value) <= 2 ? { value } : { issues: [{ message: "sold out" }] };
      const seats = store.scope("seats", {
        schema: { "~standard": { version: 1, vendor: "conformance", validate } },
      });
      await Promise.all([
        seats.increment("taken"),
        seats.increment("taken"),
        refuses("INVALID_VALUE", seats.increment("taken")),
      ]);
      await assertContents(store, { "seats/taken": 2 });
    }),
  ],
};
