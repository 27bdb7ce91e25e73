import assert from "node:assert/strict";
import type { SetResult } from "@keygrove/core";
import { assertContents, existingKey, refuses, versionOf } from "../suite/assertions.js";
import { type Behaviour, rule, ruleIf } from "../suite/case.js";
import { race } from "../suite/race.js";
import { HOUR } from "../suite/samples.js";

const created = (result: SetResult): boolean => result.ok && result.created;

/** Writes that go ahead only if the key is as expected. */
export const conditions: Behaviour = {
  name: "conditions",
  cases: [
    rule("set says whether it created the key", async ({ store }) => {
      assert.equal(created(await store.set("k", 1)), true);
      const second = await store.set("k", 2);
      const { version } = await existingKey(store, "k");
      assert.deepEqual(second, { ok: true, created: false, version });
    }),

    rule("if absent writes only a new key", async ({ store }) => {
      assert.equal(created(await store.set("k", null, { if: "absent" })), true);
      assert.deepEqual(await store.set("k", 2, { if: "absent" }), { ok: false });
      await assertContents(store, { k: null });
    }),

    rule("if present writes only an existing key", async ({ store }) => {
      assert.deepEqual(await store.set("k", 1, { if: "present" }), { ok: false });
      await assertContents(store, {});
      await store.set("k", "");
      await versionOf(store.set("k", 2, { if: "present" }));
      await assertContents(store, { k: 2 });
    }),

    rule("if version writes only over that version", async ({ store }) => {
      const stale = await versionOf(store.set("k", 1));
      const current = await versionOf(store.set("k", 2, { if: { version: stale } }));
      for (const version of [stale, "0", "no such version", `${current}0`, "'\0"]) {
        assert.deepEqual(await store.set("k", 3, { if: { version } }), { ok: false });
      }
      assert.deepEqual(await store.set("other", 3, { if: { version: current } }), { ok: false });
      await assertContents(store, { k: 2 });
    }),

    rule("a version that is spelled like a condition is only a version", async ({ store }) => {
      await store.set("k", 1);
      assert.deepEqual(await store.set("k", 2, { if: { version: "present" } }), { ok: false });
      assert.deepEqual(await store.set("new", 2, { if: { version: "absent" } }), { ok: false });
    }),

    rule("delete takes the same conditions", async ({ store }) => {
      const stale = await versionOf(store.set("k", 1));
      const current = await versionOf(store.set("k", 2));
      assert.equal(await store.delete("k", { if: { version: stale } }), false);
      assert.equal(await store.delete("k", { if: "absent" }), false);
      assert.equal(await store.delete("k", { if: { version: current } }), true);
      assert.equal(await store.delete("k", { if: "present" }), false);
    }),

    rule("a refused write leaves version, meta and expiry alone", async ({ store }) => {
      const version = await versionOf(store.set("k", 1, { meta: { a: "b" } }));
      await store.set("k", 2, { if: "absent", ttl: HOUR, meta: { c: "d" } });
      const key = await existingKey(store, "k");
      assert.deepEqual(
        [key.version, { ...key.meta }, key.expiresAt],
        [version, { a: "b" }, undefined],
      );
    }),

    rule(
      "an unknown condition or option is refused, an undefined one ignored",
      async ({ store }) => {
        for (const options of [
          { if: "maybe" },
          { if: {} },
          { if: { version: 1 } },
          { tll: 5 },
          5,
        ]) {
          await refuses("INVALID_ARGUMENT", store.set("k", 1, options as never));
          await refuses("INVALID_ARGUMENT", store.delete("k", options as never));
        }
        await assertContents(store, {});
        await versionOf(store.set("k", 1, { if: undefined, ttl: undefined, meta: undefined }));
      },
    ),

    rule("of ten deletes on one handle, one says true", async ({ store }) => {
      await store.set("k", 1);
      const results = await race([store], 10, (handle) => handle.delete("k"));
      assert.equal(results.filter(Boolean).length, 1);
    }),

    ruleIf(["shared"], "of ten racing writers, exactly one wins", async ({ store, open }) => {
      const handles = [store, await open(), await open()];
      for (let round = 0; round < 5; round++) {
        const claims = await race(handles, 10, (handle, n) => handle.set("k", n, { if: "absent" }));
        assert.equal(claims.filter((claim) => claim.ok).length, 1, "Winners of `if: absent`");
        const { value, version = "" } = await existingKey(store, "k");
        assert.equal(value, claims.findIndex(created));

        const swaps = await race(handles, 10, (handle) => handle.set("k", 0, { if: { version } }));
        assert.equal(swaps.filter((swap) => swap.ok).length, 1, "Winners of `if: { version }`");
        const deletes = await race(handles, 10, (handle) => handle.delete("k"));
        assert.equal(deletes.filter(Boolean).length, 1, "Deletes that said true");
        const sets = await race(handles, 10, (handle) => handle.set(`new/${round}`, 0));
        assert.equal(sets.filter(created).length, 1, "Sets that said created");
      }
    }),
  ],
};
