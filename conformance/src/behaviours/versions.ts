import assert from "node:assert/strict";
import { existingKey, versionOf } from "../suite/assertions.js";
import { type Behaviour, rule, ruleIf } from "../suite/case.js";
import { race } from "../suite/race.js";
import { MOMENT, outlive } from "../suite/samples.js";

/** A version names one write of a key, for ever. */
export const versions: Behaviour = {
  name: "versions",
  cases: [
    rule("every read gives the version that the write gave", async ({ store }) => {
      const version = await versionOf(store.set("k", 1));
      await store.set("other", 1);
      assert.equal(typeof version, "string");
      assert.equal((await existingKey(store, "k")).version, version);
      assert.equal((await store.list("k").toArray())[0]?.version, version);
      assert.equal((await store.load("k")).get("k")?.version, version);
    }),

    rule("writing the same value again makes a new version", async ({ store }) => {
      const first = await versionOf(store.set("k", 1));
      await store.set("k", 1);
      assert.notEqual((await existingKey(store, "k")).version, first);
    }),

    rule("no version comes back after delete, deleteTree, clear or expiry", async ({ store }) => {
      const seen: string[] = [];
      const removals = [
        () => store.delete("k"),
        () => store.deleteTree("k"),
        () => store.clear(),
        () => store.set("k", 1, { ttl: MOMENT }).then(() => outlive(MOMENT)),
        () => store.delete("k"),
      ];
      for (const remove of removals) {
        await store.set("k", 1);
        const { version = "" } = await existingKey(store, "k");
        assert.ok(!seen.includes(version), `Version ${version} was used twice.`);
        for (const old of seen) {
          assert.deepEqual(await store.set("k", 2, { if: { version: old } }), { ok: false });
        }
        seen.push(version);
        await remove();
      }
    }),

    ruleIf(["shared"], "no two handles give a key the same version", async (context) => {
      const handles = [context.store, await context.open()];
      const all = await race(handles, 40, (handle) => versionOf(handle.set("k", 1)));
      await context.store.clear();
      all.push(await versionOf((await context.reopen()).set("k", 1)));
      assert.equal(new Set(all).size, 41);
    }),
  ],
};
