import assert from "node:assert/strict";
import { Key, KeySet, type Store } from "@keygrove/core";
import { assertContents, refuses } from "../suite/assertions.js";
import { type Behaviour, rule } from "../suite/case.js";

type Verdict = { value: number } | { issues: { message: string }[] };

function checkPort(value: unknown): Verdict {
  if (typeof value === "number" && value < 65_536) return { value };
  return { issues: [{ message: "not a port" }] };
}

function ports(
  store: Store,
  validate: (value: unknown) => Verdict | Promise<Verdict> = checkPort,
): Store<number> {
  const schema = { "~standard": { version: 1, vendor: "conformance", validate } } as const;
  return store.scope<number>("ports", { schema });
}

/** Scopes whose values are checked by a Standard Schema. */
export const schemas: Behaviour = {
  name: "schemas",
  cases: [
    rule("every kind of write is checked", async ({ store }) => {
      const scope = ports(store);
      const bad = 70_000;
      await scope.set("http", 80);
      const writes = [
        () => scope.set("http", bad),
        () => scope.setMany([["http", bad]]),
        () => scope.atomic().set("http", bad).commit(),
        () => scope.transaction(async (tx) => tx.set("http", bad)),
        () => scope.update("http", () => bad),
        () => scope.increment("http", bad),
        () => scope.save(new KeySet([new Key("http", bad)])),
      ];
      for (const write of writes) {
        assert.match((await refuses("INVALID_VALUE", write())).message, /not a port/);
      }
      await assertContents(store, { "ports/http": 80 });
    }),

    rule("every kind of read is checked", async ({ store }) => {
      const scope = ports(store);
      await store.set("ports/http", "eighty");
      const reads = [
        () => scope.get("http"),
        () => scope.getKey("http"),
        () => scope.getMany(["http"]),
        () => scope.list().toArray(),
        () => scope.load(),
        () => scope.lookup("http"),
        () => scope.transaction((tx) => tx.get("http")),
      ];
      for (const read of reads) await refuses("INVALID_VALUE", read());
      assert.equal(await scope.get("missing"), undefined);
      assert.equal(await scope.delete("http"), true);
    }),

    rule("a schema that answers later keeps the call order", async ({ store }) => {
      const scope = ports(store, async (value) => checkPort(value));
      const [, , read] = await Promise.all([
        scope.set("http", 80),
        refuses("INVALID_VALUE", scope.set("http", 70_000)),
        scope.get("http"),
        store.set("ports/http", 8080),
      ]);
      assert.equal(read, 80);
      await assertContents(scope, { http: 8080 });
    }),
  ],
};
