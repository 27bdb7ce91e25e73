import assert from "node:assert/strict";
import type { Store } from "@keygrove/core";
import { assertContents, existingKey, refuses } from "../suite/assertions.js";
import { type Behaviour, rule, ruleIf } from "../suite/case.js";
import { race } from "../suite/race.js";
import { HOUR, times } from "../suite/samples.js";

async function assertCountsToHundred(handles: readonly Store[]): Promise<void> {
  const results = await race(handles, 100, (handle) => handle.increment("n"));
  assert.equal(await handles[0]?.get("n"), 100);
  assert.deepEqual(
    results.sort((a, b) => a - b),
    times(100, (index) => index + 1),
  );
}

/** Changing a value from what it was. */
export const updates: Behaviour = {
  name: "update and increment",
  cases: [
    rule("update gets the old value and gives the new one", async ({ store }) => {
      assert.deepEqual(await store.update("k", (old) => [old === undefined]), [true]);
      assert.deepEqual(await store.update("k", async (old) => ({ old })), { old: [true] });
      await assertContents(store, { k: { old: [true] } });
    }),

    rule(
      "increment starts from zero and counts for as long as the sum is exact",
      async ({ store }) => {
        assert.equal(await store.increment("n"), 1);
        assert.equal(await store.increment("n", -3), -2);
        assert.equal(await store.increment("n", 0.5), -1.5);
        assert.equal(await store.increment("n", 0), -1.5);
        assert.equal(await store.increment("big", 2 ** 53 - 1), 2 ** 53 - 1);
        await refuses("INVALID_VALUE", store.increment("big"));
        await assertContents(store, { big: 2 ** 53 - 1, n: -1.5 });
      },
    ),

    rule("both keep meta and expiry", async ({ store }) => {
      await store.set("n", 1, { ttl: HOUR, meta: { unit: "hits" } });
      const { expiresAt } = await existingKey(store, "n");
      await store.update("n", () => 10);
      await store.increment("n");
      const key = await existingKey(store, "n");
      assert.deepEqual(
        [key.value, { ...key.meta }, key.expiresAt],
        [11, { unit: "hits" }, expiresAt],
      );
    }),

    rule("increment's ttl applies only when it creates the key", async ({ store }) => {
      await store.increment("new", 1, { ttl: HOUR });
      const { expiresAt } = await existingKey(store, "new");
      assert.ok(expiresAt instanceof Date);
      await store.set("old", 1);
      for (const name of ["new", "old"]) await store.increment(name, 1, { ttl: 2 * HOUR });
      assert.deepEqual((await existingKey(store, "new")).expiresAt, expiresAt);
      assert.equal((await existingKey(store, "old")).expiresAt, undefined);
    }),

    rule("increment refuses what is not a number", async ({ store }) => {
      for (const value of ["1", null, { n: 1 }]) {
        await store.set("k", value);
        await refuses("INVALID_VALUE", store.increment("k"));
      }
      for (const step of [Number.NaN, Infinity, "1" as never]) {
        await refuses("INVALID_ARGUMENT", store.increment("n", step));
      }
      await assertContents(store, { k: { n: 1 } });
    }),

    rule("an update that fails changes nothing and holds up no other", async ({ store }) => {
      const failure = new Error("changed my mind");
      await Promise.all([
        store.increment("n"),
        assert.rejects(
          store.update("n", () => Promise.reject(failure)),
          (error) => error === failure,
        ),
        refuses(
          "INVALID_VALUE",
          store.update("n", () => undefined),
        ),
        store.increment("n"),
      ]);
      await assertContents(store, { n: 2 });
    }),

    rule("100 increments at once on one handle give 100", ({ store }) =>
      assertCountsToHundred([store]),
    ),

    ruleIf(["shared"], "100 increments at once over two handles give 100", async (context) =>
      assertCountsToHundred([context.store, await context.open()]),
    ),

    ruleIf(["shared"], "updates from four handles all land, once each", async ({ store, open }) => {
      const handles = [store, ...(await Promise.all(times(3, () => open())))];
      await race(handles, 40, (handle, index) =>
        handle.update("log", async (log = []) => [...(log as number[]), index]),
      );
      const log = (await store.get("log")) as number[];
      assert.deepEqual(
        log.sort((a, b) => a - b),
        times(40, (index) => index),
      );
    }),
  ],
};
