import assert from "node:assert/strict";
import { KeyPath, type LookupStep } from "@keygrove/core";
import { type Behaviour, rule } from "../suite/case.js";
import { fill, recorded } from "../suite/samples.js";

interface LookupRow {
  keys: { name: string; value: string; meta: Record<string, string> }[];
  lookup: string;
  found: { name: string; value: string } | null;
}

/** Finding a setting through the namespaces. */
export const lookup: Behaviour = {
  name: "lookup",
  cases: [
    rule("the first of proc, dir, user, system, default and plain wins", async ({ store }) => {
      const layers = ["proc:/a", "dir:/a", "user:/a", "system:/a", "default:/a", "a"];
      await fill(store, layers);
      assert.equal((await store.lookup("system:/a"))?.value, "system:/a");
      for (const layer of layers) {
        assert.equal((await store.lookup("a"))?.name, layer);
        await store.delete(layer);
      }
      assert.equal(await store.lookup("a"), undefined);
    }),

    rule("a spec's default is given and not stored", async ({ store }) => {
      await store.set("spec:/port", "", { meta: { default: "80" } });
      const key = await store.lookup("port");
      assert.deepEqual([key?.name, key?.value], ["default:/port", "80"]);
      assert.equal(await store.count(), 1);
    }),

    rule("cycles and invalid links are skipped, and the trace shows them", async ({ store }) => {
      const meta = { "override/#0": "/b", "override/#1": "/bad\\x", "fallback/#0": "system:/c" };
      await store.set("spec:/a", "", { meta });
      await store.set("spec:/b", "", { meta: { "override/#0": "/a" } });
      await store.set("system:/c", "found");
      const trace: LookupStep[] = [];
      assert.equal((await store.lookup("a", { trace }))?.value, "found");
      const results = trace.map((step) => step.result);
      assert.ok(results.includes("cycle") && results.includes("invalid"), `Traced: ${results}`);
      assert.deepEqual([trace.at(-1)?.name, results.at(-1)], ["system:/c", "found"]);
    }),

    rule("lookups agree with Elektra's recorded answers", async ({ store }) => {
      for (const row of recorded<LookupRow>("elektra-lookup")) {
        const keys = row.keys.map((key) => ({ ...key, path: KeyPath.fromElektra(key.name) }));
        await store.setMany(keys.map(({ path, value, meta }) => [path, value, { meta }]));
        const key = await store.lookup(KeyPath.fromElektra(row.lookup));
        const found = key ? { name: key.path.toElektra(), value: key.value } : null;
        assert.deepEqual({ ...row, found }, row);
        await Promise.all(keys.map(({ path }) => store.delete(path)));
      }
    }),
  ],
};
