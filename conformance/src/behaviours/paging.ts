import assert from "node:assert/strict";
import type { Page, Scan } from "@keygrove/core/adapter";
import { assertListing } from "../suite/assertions.js";
import { type Behaviour, rule } from "../suite/case.js";
import { fill, numbered } from "../suite/samples.js";

const NAMES: readonly string[] = numbered("t/", 2500);

/** Listings that are too long for one page. */
export const paging: Behaviour = {
  name: "paging",
  cases: [
    rule("a long listing has every key once, in both directions", async ({ store }) => {
      await fill(store, NAMES);
      await assertListing(store, "t", {}, NAMES);
      await assertListing(store, "t", { reverse: true }, NAMES.toReversed());
      await assertListing(store, "t", { limit: 2001 }, NAMES.slice(0, 2001));
    }),

    rule("after and limit page through a subtree", async ({ store }) => {
      const names = NAMES.slice(0, 50);
      await fill(store, names);
      for (const reverse of [false, true]) {
        const seen: string[] = [];
        for (let page = 0; page < 9; page++) {
          seen.push(
            ...(await store.names("t", { after: seen.at(-1), limit: 7, reverse }).toArray()),
          );
        }
        assert.deepEqual(seen, reverse ? names.toReversed() : names);
      }
    }),

    rule("a shallow listing goes on past a large subtree", async ({ store }) => {
      await fill(store, ["t/a", ...numbered("t/a/", 1200), ...numbered("t/b/-/", 1200), "t/c"]);
      await assertListing(store, "t", { depth: 1 }, ["t/a", "t/c"]);
      await assertListing(store, "t", { depth: 1, reverse: true }, ["t/c", "t/a"]);
    }),

    rule("a key that exists throughout appears once, whatever else changes", async ({ store }) => {
      await fill(store, NAMES);
      const seen: string[] = [];
      for await (const { name } of store.list("t")) {
        if (name.endsWith("new") || seen.push(name) % 100 !== 0) continue;
        await Promise.all([
          store.delete(name),
          store.set(`t/0-${seen.length}-new`, "behind"),
          store.set(`t/9-${seen.length}-new`, "ahead"),
          store.set(NAMES.at(-1 - seen.length / 100) ?? "", "rewritten"),
        ]);
      }
      assert.deepEqual(seen, NAMES);
    }),

    rule("a listing fetches only as far as it is read, and names no values", async ({ open }) => {
      const scans: (Scan & Page)[] = [];
      const store = await open({
        intercept: (connection) => ({
          async scan(scan, deadline): Promise<Page> {
            const page = await connection.scan(scan, deadline);
            scans.push({ ...scan, ...page });
            return page;
          },
        }),
      });
      await fill(store, NAMES);
      for await (const name of store.names("t")) if (name === NAMES[0]) break;
      const fetched = scans.flatMap((scan) => scan.entries).length;
      assert.ok(fetched > 0 && fetched < NAMES.length, `One name took ${fetched} entries.`);
      assert.ok(!scans.some((scan) => scan.values), "names() asked for values.");
    }),
  ],
};
