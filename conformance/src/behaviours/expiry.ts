import assert from "node:assert/strict";
import type { Store } from "@keygrove/core";
import { observing } from "../direct/interleavings.js";
import { ample } from "../direct/resending.js";
import {
  assertContents,
  assertListing,
  eventually,
  existingKey,
  refuses,
} from "../suite/assertions.js";
import { type Behaviour, rule, ruleIf } from "../suite/case.js";
import type { Context } from "../suite/context.js";
import { HOUR, MOMENT, numbered, outlive } from "../suite/samples.js";

/** How far the backend's clock may be from ours. */
const CLOCK_SKEW: number = HOUR / 6;

/** A handle on a store where the names have expired and no sweep has removed them. */
async function withExpired({ reopen }: Context, names: readonly string[]): Promise<Store> {
  const store = await reopen({ intercept: () => ({ sweep: (): number => 0 }) });
  await store.setMany(names.map((name) => [name, 41, { ttl: MOMENT, meta: { old: "yes" } }]));
  await outlive(MOMENT);
  return store;
}

/** Keys that end by themselves. */
export const expiry: Behaviour = {
  name: "expiry",
  cases: [
    rule("a ttl is in milliseconds from now", async ({ store }) => {
      await store.set("k", 1, { ttl: HOUR });
      const { expiresAt } = await existingKey(store, "k");
      const error = Math.abs(Number(expiresAt) - (Date.now() + HOUR));
      assert.ok(error < CLOCK_SKEW, `A ttl of one hour ends at ${expiresAt}.`);
      assert.deepEqual((await store.list().toArray())[0]?.expiresAt, expiresAt);
    }),

    rule("a ttl of 150.5 lasts that long and no longer", async ({ store }) => {
      const start = performance.now();
      await store.set("k", 1, { ttl: 150.5 });
      const present = await store.has("k");
      assert.ok(present || performance.now() - start > 149, "The key expired early.");
      await outlive(151);
      assert.equal(await store.has("k"), false, "The key outlived its ttl.");
    }),

    rule("expiresAt is kept to the millisecond, however far off", async ({ store }) => {
      for (const expiresAt of [new Date(Date.now() + HOUR), new Date("9999-12-31T23:59:59.987Z")]) {
        await store.set("k", 1, { expiresAt });
        assert.deepEqual((await existingKey(store, "k")).expiresAt, expiresAt);
      }
    }),

    rule("an expiresAt in the past makes the key absent at once", async ({ store }) => {
      for (const expiresAt of [new Date(Date.now() - HOUR), new Date(0)]) {
        await store.set("k", 1);
        assert.equal((await store.set("k", 2, { expiresAt })).ok, true);
        assert.equal(await store.get("k"), undefined);
        await assertContents(store, {});
      }
    }),

    rule("a ttl that is not a positive number is refused", async ({ store }) => {
      for (const ttl of [0, -1, Number.NaN, Infinity, "5" as never]) {
        await refuses("INVALID_ARGUMENT", store.set("k", 1, { ttl }));
        await refuses("INVALID_ARGUMENT", store.increment("k", 1, { ttl }));
      }
      await refuses("INVALID_ARGUMENT", store.set("k", 1, { expiresAt: new Date(Number.NaN) }));
      await refuses("INVALID_ARGUMENT", store.set("k", 1, { ttl: 5, expiresAt: new Date() }));
      await assertContents(store, {});
    }),

    rule("set replaces the expiry, and a sweep spares the new key", async (context) => {
      const { store } = context;
      const connection = await context.connect();
      await store.setMany(["lifted", "longer", "again"].map((name) => [name, 1, { ttl: MOMENT }]));
      await store.set("lifted", 2);
      await store.set("longer", 2, { ttl: HOUR });
      await store.delete("again");
      await store.set("again", 2);
      await outlive(MOMENT);
      await connection.sweep(100, ample());
      await assertContents(store, { again: 2, lifted: 2, longer: 2 });
      assert.equal((await existingKey(store, "lifted")).expiresAt, undefined);
    }),

    rule("an expired key is absent to every read, unswept", async (context) => {
      const store = await withExpired(context, ["t/get", "t/key", "t/has", "t/list", "user:/t"]);
      assert.equal(await store.get("t/get"), undefined);
      assert.equal(await store.getKey("t/key"), undefined);
      assert.equal(await store.has("t/has"), false);
      assert.equal(await store.lookup("t"), undefined);
      await assertListing(store, "t", {}, []);
      assert.equal((await store.load("t")).size, 0);
    }),

    rule("an expired key is absent to every write, unswept", async (context) => {
      const store = await withExpired(context, ["a", "b", "c", "d", "e", "tree/x", "rest"]);
      assert.equal((await store.set("a", 1, { if: "absent" })).ok, true);
      assert.equal((await store.set("b", 1, { if: "present" })).ok, false);
      assert.equal(await store.delete("c"), false);
      const result = await store.set("d", 1);
      assert.equal(result.ok && result.created, true);
      assert.equal(await store.increment("e"), 1);
      const { meta, expiresAt } = await existingKey(store, "e");
      assert.deepEqual([{ ...meta }, expiresAt], [{}, undefined]);
      assert.equal(await store.deleteTree("tree"), 0);
      assert.equal(await store.clear(), 3);
    }),

    rule("a listing goes on past a long run of expired keys", async (context) => {
      const store = await withExpired(context, numbered("t/m", 1200));
      await store.setMany(["t/a", "t/y", "t/z"].map((name) => [name, 1]));
      await assertListing(store, "t", { limit: 2 }, ["t/a", "t/y"]);
      await assertListing(store, "t", { reverse: true }, ["t/z", "t/y", "t/a"]);
    }),

    ruleIf(["shared"], "a page across 5,000 expired keys is one snapshot", async (context) => {
      const reader = await withExpired(context, numbered("t/-/m", 5000));
      const writer = await context.open({ intercept: () => ({ sweep: (): number => 0 }) });
      const [first, last] = ["t/-/a", "t/-/z"];
      const write = async (): Promise<void> => {
        for (let round = 0; round < 10; round++) {
          await writer.atomic().set(first, round).set(last, round).commit();
          await writer.atomic().delete(first).delete(last).commit();
        }
      };
      await observing(write, async () => {
        const [a, z] = (await reader.list("t").toArray()).map(({ value }) => value);
        assert.equal(a, z, `One page showed half of a commit: ${a} and ${z}.`);
      });
    }),

    ruleIf(
      ["shared"],
      "the next sweep is foreseen no later than the soonest expiry",
      async (context) => {
        const store = await withExpired(context, []);
        const connection = await context.connect();
        const assertDueIn = async (most: number): Promise<void> => {
          const wait = (await connection.nextSweep?.(ample())) ?? 0;
          assert.ok(wait <= most, `A key expires in ${most} ms, and nextSweep gave ${wait}.`);
        };
        await store.setMany(numbered("t/", 100).map((name) => [name, 1, { ttl: 2 * HOUR }]));
        await assertDueIn(2 * HOUR);
        await store.set("t/m", 1, { ttl: HOUR });
        await assertDueIn(HOUR);
        await store.set("u", 1, { ttl: MOMENT });
        await outlive(MOMENT);
        await assertDueIn(0);
      },
    ),

    rule("1,000 expired keys that nobody reads leave nothing behind", async (context) => {
      let reclaimed = 0;
      // The only handle, so that every sweep is counted.
      const store = await context.reopen({
        intercept: (connection) => ({
          async sweep(limit, deadline): Promise<number> {
            const count = await connection.sweep(limit, deadline);
            reclaimed += count;
            return count;
          },
        }),
      });
      await store.set("stays", 1, { ttl: HOUR });
      await store.setMany(numbered("t/", 1000).map((name) => [name, 1, { ttl: MOMENT }]));
      await eventually(() => assert.equal(reclaimed, 1000, `Sweeps reclaimed ${reclaimed} keys.`));
      const leftOver = await (await context.connect()).sweep(1000, ample());
      assert.equal(leftOver, 0, "Keys that were reclaimed can be reclaimed again.");
      await assertContents(store, { stays: 1 });
    }),
  ],
};
