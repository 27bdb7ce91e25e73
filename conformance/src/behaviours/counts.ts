import assert from "node:assert/strict";
import type { ListOptions } from "@keygrove/core";
import { EVERYTHING, type Range, sortKey } from "@keygrove/core/adapter";
import { ample } from "../direct/resending.js";
import { bothWays } from "../suite/both-ways.js";
import { type Behaviour, ruleIf } from "../suite/case.js";
import { fill, HOUR, MOMENT, numbered, outlive } from "../suite/samples.js";

const NAMES = ["t", "t/-/a", "t/-/b", "t/a", "t/a/deep", "t/b", "t/é", "t/😀", "t2", "user:/t"];

const SELECTIONS: readonly (readonly [prefix: string, ListOptions, expected: number])[] = [
  ["", {}, 10],
  ["t", {}, 8],
  ["t", { self: false }, 7],
  ["t", { partition: true }, 3],
  ["t", { gt: "a" }, 4],
  ["t", { lte: "a" }, 3],
  ["t", { depth: 1 }, 7],
  ["t", { after: "t/a" }, 4],
  ["t", { after: "t/a", reverse: true }, 3],
  ["t", { limit: 3 }, 3],
  ["t", { limit: 0 }, 0],
  ["none", {}, 0],
];

/** Counting keys, which the backend may do itself. */
export const counts: Behaviour = {
  name: "count",
  cases: [
    ...bothWays([], "it counts what each option selects, and nothing expired", async (store) => {
      await store.setMany(NAMES.map((name, at) => [name, 1, at % 2 ? { ttl: HOUR } : {}]));
      await store.setMany(["s", "t/-/c", "t/a/x", "t/c"].map((name) => [name, 1, { ttl: MOMENT }]));
      await outlive(MOMENT);
      for (const [prefix, options, count] of SELECTIONS) {
        assert.deepEqual(
          [prefix, options, await store.count(prefix, options)],
          [prefix, options, count],
        );
      }
    }),

    ...bothWays([], "a long count passes a run of expired keys", async (store) => {
      const names = numbered("t/-/", 20_000);
      await fill(store, [...names, "u"]);
      assert.equal(await store.count("t"), 20_000);
      await store.setMany(names.slice(14_000, 17_000).map((name) => [name, 1, { ttl: MOMENT }]));
      await outlive(MOMENT);
      assert.deepEqual(
        [await store.count("t"), await store.count(), await store.count("t", { limit: 16_999 })],
        [17_000, 17_001, 16_999],
      );
    }),

    ruleIf(["shared"], "a count that stops says where to go on", async ({ store, connect }) => {
      await fill(store, [..."abcdefg"]);
      const connection = await connect();
      const all = await connection.scan(
        { ranges: [EVERYTHING], reverse: false, limit: 100, maxBytes: 1e6, values: false },
        ample(),
      );
      const keys = all.entries.map(({ name }) => sortKey(name));
      const between = (start: number, end: number): Range => ({
        start: keys[start] as string,
        end: keys[end] as string,
      });
      const selected = [0, 1, 3, 4, 5].map((at) => keys[at] as string);
      for (let limit = 1; limit <= 6; limit++) {
        const ranges = [between(0, 2), between(3, 6)];
        const tally = await connection.count?.(ranges, limit, ample());
        if (!tally) continue;
        const { count, next } = tally;
        const expected = selected.filter((key) => next === undefined || key < next).length;
        assert.ok(count > 0 && count === expected, `With limit ${limit}: ${JSON.stringify(tally)}`);
      }
    }),
  ],
};
