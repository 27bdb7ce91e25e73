import assert from "node:assert/strict";
import type { KeyInput, ListOptions } from "@keygrove/core";
import { assertListing, refuses } from "../suite/assertions.js";
import { type Behaviour, type Case, rule } from "../suite/case.js";
import { fill } from "../suite/samples.js";

const MINOR: string = "u/-/a u/-/b u/-/b/x";
const MAJOR: string = "u/a u/a/-/m u/a/x u/ab u/b u/b/x/y u/c";
const PLAIN: string = `t u ${MINOR} ${MAJOR} u2 v`;
const USER: string = "user:/ user:/u user:/u/a user:/u/a/x user:/v";
const TREE: string = `${PLAIN} ${USER} system:/u`;

/** A prefix, options, and the keys of `TREE` that they select, divided by spaces. */
type Selection = [prefix: KeyInput, options: ListOptions, expected: string];

/** A case that checks selections from `TREE`, backwards too where that selects the same keys. */
function selects(name: string, selections: readonly Selection[]): Case {
  return rule(name, async ({ store }) => {
    await fill(store, TREE.split(" "));
    for (const [prefix, options, expected] of selections) {
      const names = expected === "" ? [] : expected.split(" ");
      await assertListing(store, prefix, options, names);
      if (options.after !== undefined || options.limit !== undefined) continue;
      await assertListing(store, prefix, { ...options, reverse: true }, names.toReversed());
    }
  });
}

/** Which keys a prefix and its options select. */
export const listings: Behaviour = {
  name: "listings",
  cases: [
    selects("a prefix selects whole parts", [
      ["u", {}, `u ${MINOR} ${MAJOR}`],
      ["u/a", {}, "u/a u/a/-/m u/a/x"],
      ["u/b", {}, "u/b u/b/x/y"],
      ["u/-/b", {}, "u/-/b u/-/b/x"],
      ["u/b/x", {}, "u/b/x/y"],
      ["user:/u", {}, "user:/u user:/u/a user:/u/a/x"],
      ["user:/", {}, USER],
      ["nothing", {}, ""],
    ]),

    selects("the root covers every namespace", [
      ["", {}, TREE],
      ["/", {}, TREE],
      ["", { depth: 1 }, "t u u2 v user:/ user:/u user:/v system:/u"],
      ["", { gt: "u2" }, "v user:/v"],
    ]),

    selects("one trailing slash is ignored in text, and an empty part is not", [
      ["u/b/", {}, "u/b u/b/x/y"],
      ["/u/b/", {}, "u/b u/b/x/y"],
      [["u", "b", ""], {}, ""],
    ]),

    selects("bounds take the next part in or out with its whole subtree", [
      ["u", { gt: "a" }, "u/-/b u/-/b/x u/ab u/b u/b/x/y u/c"],
      ["u", { gte: "b" }, "u/-/b u/-/b/x u/b u/b/x/y u/c"],
      ["u", { lt: "b" }, "u/-/a u/a u/a/-/m u/a/x u/ab"],
      ["u", { lte: "a" }, "u/-/a u/a u/a/-/m u/a/x"],
      ["u", { gt: "a", lt: "b" }, "u/ab"],
      ["u", { gte: "c", lte: "c" }, "u/c"],
      ["u", { gte: "" }, `${MINOR} ${MAJOR}`],
      ["u", { gt: "c", lt: "a" }, ""],
      ["u", { lt: "" }, ""],
      ["user:/", { lte: "u" }, "user:/u user:/u/a user:/u/a/x"],
    ]),

    selects("startsWith applies to the next part", [
      ["u", { startsWith: "a" }, "u/-/a u/a u/a/-/m u/a/x u/ab"],
      ["u", { startsWith: "a", gt: "a" }, "u/ab"],
      ["u", { startsWith: "a/" }, ""],
    ]),

    selects("depth counts the parts below the prefix", [
      ["u", { depth: 0 }, "u"],
      ["u", { depth: 1 }, "u u/-/a u/-/b u/a u/ab u/b u/c"],
      ["u", { depth: 2, gte: "b" }, "u/-/b u/-/b/x u/b u/c"],
      ["u/b", { depth: 1 }, "u/b"],
    ]),

    selects("self: false leaves out the prefix's own key", [
      ["u/a", { self: false }, "u/a/-/m u/a/x"],
      ["u/a", { self: true }, "u/a u/a/-/m u/a/x"],
      ["user:/u", { self: false, depth: 1 }, "user:/u/a"],
    ]),

    selects("partition: true keeps to the prefix's major path", [
      ["u", { partition: true }, `u ${MINOR}`],
      ["u", { partition: true, gt: "a" }, "u/-/b u/-/b/x"],
      ["u/-/b", { partition: true }, "u/-/b u/-/b/x"],
      ["user:/", { partition: true }, USER],
      ["", { partition: true }, ""],
    ]),

    selects("after resumes past a key, stored or not, in the direction of travel", [
      ["u", { after: "u/b" }, "u/b/x/y u/c"],
      ["u", { after: "u/bb" }, "u/c"],
      ["u", { after: "u/c" }, ""],
      ["u", { after: "u/-/b", reverse: true }, "u/-/a u"],
      ["u", { after: "u/-/b", lt: "ab" }, "u/a u/a/-/m u/a/x"],
      ["", { after: "v" }, `${USER} system:/u`],
    ]),

    selects("an after outside the prefix does not widen it", [
      ["u/b", { after: "t" }, "u/b u/b/x/y"],
      ["u/b", { after: "u2" }, ""],
      ["u/b", { after: "t", reverse: true }, ""],
      ["u/b", { after: "user:/v", reverse: true }, "u/b/x/y u/b"],
    ]),

    selects("limit counts the keys that the other options let through", [
      ["u", { limit: 2 }, "u u/-/a"],
      ["u", { limit: 2, reverse: true }, "u/c u/b/x/y"],
      ["u", { limit: 2, depth: 1, after: "u/a" }, "u/ab u/b"],
      ["u/b", { limit: 100 }, "u/b u/b/x/y"],
      ["u", { limit: 0 }, ""],
    ]),

    selects("an undefined option is an option not given", [
      [
        "u/b",
        { gt: undefined, depth: undefined, after: undefined, limit: undefined },
        "u/b u/b/x/y",
      ],
    ]),

    rule("prefixes and bounds are text, never patterns", async ({ store }) => {
      const parts = ["%", "*", "?", "[a]", "\\", "_", "a", "\u{10ffff}"];
      await fill(
        store,
        parts.map((part) => `t/${part}/x`),
      );
      for (const part of parts) {
        await assertListing(store, ["t", part], {}, [`t/${part}/x`]);
        await assertListing(store, "t", { startsWith: part }, [`t/${part}/x`]);
      }
    }),

    rule("bounds compare by code point, and integers as their text", async ({ store }) => {
      await fill(store, ["t/10", "t/9", "/t/a%00", "t/～", "t/😀"]);
      await assertListing(store, "t", { lte: 9 }, ["t/10", "t/9"]);
      await assertListing(store, "t", { gt: "a", lte: "～" }, ["/t/a%00", "t/～"]);
      await assertListing(store, "t", { gt: "～" }, ["t/😀"]);
    }),

    rule("a bound that is longer than any key selects by its order", async ({ store }) => {
      const long = "m".repeat(2000);
      await fill(store, ["t/a", `t/${long}`, "t/z"]);
      for (const filler of ["m", "\uffff", "😀", "m😀"]) {
        const bound = long + filler.repeat(Math.floor(60_000 / filler.length));
        await assertListing(store, "t", { lte: bound }, ["t/a", `t/${long}`]);
        await assertListing(store, "t", { gt: bound }, ["t/z"]);
        await assertListing(store, "t", { startsWith: bound }, []);
      }
    }),

    rule("bad options are refused when the listing is read", async ({ store }) => {
      const bad = [
        { limit: -1 },
        { limit: 1.5 },
        { depth: -1 },
        { reverse: "yes" },
        { prefix: "u" },
      ];
      for (const options of bad as never[]) {
        await refuses("INVALID_ARGUMENT", store.list("u", options).toArray());
        await refuses("INVALID_ARGUMENT", store.names("u", options)[Symbol.asyncIterator]().next());
        await refuses("INVALID_ARGUMENT", store.count("u", options));
      }
    }),

    rule("each iteration of a listing starts afresh", async ({ store }) => {
      const listing = store.names();
      await fill(store, ["a"]);
      assert.deepEqual(await listing.toArray(), ["a"]);
      await fill(store, ["b"]);
      assert.deepEqual(await listing.toArray(), ["a", "b"]);
    }),
  ],
};
