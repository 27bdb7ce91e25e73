import assert from "node:assert/strict";
import type { Condition, Content, Outcome } from "@keygrove/core/adapter";
import { assertSameList } from "../../direct/assertions.js";
import { direct } from "../../direct/cases.js";
import type { Client } from "../../direct/client.js";
import { interleavings } from "../../direct/interleavings.js";
import { add, check, commit, expired, key, remove, renew, set } from "../../direct/records.js";
import { isTransient, retrying } from "../../direct/resending.js";
import type { Case } from "../../suite/case.js";
import { HOUR, numbered } from "../../suite/samples.js";

const [A, B, C, K] = [key("a"), key("b"), key("c"), key("k")];

/** Versions that a collation, a numeric column, a short column or a pattern takes for equal. */
const LOOKALIKES: readonly (readonly [stored: string, other: string])[] = [
  ["aBc", "AbC"],
  ["10", "1e1"],
  ["007", "7"],
  ["0", "-"],
  ["9007199254740993", "9007199254740992"],
  ["long", "lon"],
  ["pre", "prefix"],
  ["a-z", "a_z"],
  ["x-y", "xy"],
  [`${"v".repeat(63)}1`, `${"v".repeat(63)}2`],
];

const existedIn = (outcome: Outcome): boolean | undefined =>
  outcome.ok ? outcome.existed[0] : undefined;

/** Ends of names, and those that a collation, or an escape of the slash, would take for the first. */
const LOOKALIKE_PARTS: readonly (readonly string[])[] = [
  ["é", "e", "É", "é ", "e\u0301", "_"],
  ["a/b", "a%2Fb", "a_b", "a__b", "a.b", "a:b", "a~b", "a-b"],
];

/** The duties of `write`, and of `writeNow`. */
export const writes: readonly Case[] = [
  direct("each commit of a write sees those before it", async (client) => {
    for (const way of client.ways) {
      const first = commit([set(K)], [check(K, "absent")]);
      const refused = commit([set(K), set(B)], [check(K, "absent")]);
      const commits = [
        first,
        refused,
        commit([set(A)], [check(K, { version: refused.version })]),
        commit([remove(K)], [check(K, { version: first.version }), check(B, "absent")]),
        commit([remove(K)]),
        commit([set(A)], [check(K, "present")]),
      ];
      assert.deepEqual(await way.write(commits), [
        { ok: true, existed: [false] },
        { ok: false, conflicts: [K] },
        { ok: false, conflicts: [K] },
        { ok: true, existed: [true] },
        { ok: true, existed: [false] },
        { ok: false, conflicts: [K] },
      ]);
      assert.deepEqual(await way.names(), []);
    }
  }),

  direct("commits without checks keep their order too", async (client) => {
    const commits = [set, set, remove, remove, set, set].map((change) => commit([change(K)]));
    const outcomes = await client.write(commits);
    assert.deepEqual(outcomes.map(existedIn), [false, true, true, false, false, true]);
    assert.deepEqual(await client.versions([K]), [commits[5]?.version]);
  }),

  direct("every failed check is named, in order and as often as it is given", async (client) => {
    const version = await client.apply([set(A), set(C)]);
    const checks = [
      check(C, "absent"),
      check(A, { version: "other" }),
      check(A, { version }),
      check(B, "absent"),
      check(B, "present"),
      check(B, { version }),
      check(C, "present"),
    ];
    for (const way of client.ways) {
      for (const mutations of [[], [remove(A), set(B)]]) {
        const outcome = await way.commit(commit(mutations, checks));
        assert.deepEqual(outcome, { ok: false, conflicts: [C, A, B, B] });
      }
      assert.deepEqual(await way.versions([A, B, C]), [version, undefined, version]);
    }
  }),

  direct("a commit may have only checks, or nothing, and then changes nothing", async (client) => {
    const version = await client.apply([set(A)]);
    const checks = [check(A, { version }), check(A, "present"), check(B, "absent")];
    for (const way of client.ways) {
      for (const outcome of await way.write([commit([], checks), commit([]), commit([], checks)]))
        assert.deepEqual(outcome, { ok: true, existed: [] });
      assert.deepEqual(await way.versions([A, B]), [version, undefined]);
    }
  }),

  direct("existed follows the order of the mutations", async (client) => {
    for (const way of client.ways) {
      await way.apply([set(A), remove(B), set(C), remove(K)]);
      const outcome = await way.commit(commit([remove(C), set(A), remove(K), set(B)]));
      assert.deepEqual(outcome, { ok: true, existed: [true, true, false, false] });
    }
  }),

  direct("a set leaves nothing of the entry before it, even with equal data", async (client) => {
    for (const way of client.ways) {
      await way.apply([set(K, { kind: "json", data: "1", meta: '{"m":"1"}', ttl: HOUR })]);
      const same = commit([set(K, { data: "1" })]);
      const again = commit(same.mutations);
      for (const one of [same, again]) {
        assert.deepEqual(await way.commit(one), { ok: true, existed: [true] });
        const rest = { kind: "text", data: "1", meta: undefined, expiresAt: undefined };
        assert.deepEqual(await way.get(K), { name: K, version: one.version, ...rest });
      }
    }
  }),

  direct("versions are equal only if every character is", async (client) => {
    for (const [turn, way] of client.ways.entries()) {
      for (const pair of LOOKALIKES) {
        const [stored = "", other = ""] = turn === 0 ? pair : pair.toReversed();
        const mistaken = `The version ${stored} was taken for ${other}.`;
        await way.commit(commit([set(K)], [], stored));
        for (const mutations of [[], [set(K)], [remove(K)]]) {
          const outcome = await way.commit(commit(mutations, [check(K, { version: other })]));
          assert.equal(outcome.ok, false, mistaken);
        }
        assert.ok(!(await client.expire([renew(K, { ifVersion: other })]))[0], mistaken);
        assert.deepEqual(await way.versions([K]), [stored]);
        assert.equal((await way.commit(commit([], [check(K, { version: stored })]))).ok, true);
      }
    }
  }),

  direct("a version may spell a condition or a missing value", async (client) => {
    for (const version of ["absent", "present", "null", "undefined", "false", "_", "__proto__"]) {
      await client.commit(commit([set(A), remove(B)], [], version));
      const checks = [A, B].flatMap((name) => [check(name, { version }), check(name, "absent")]);
      assert.deepEqual(await client.commit(commit([], checks)), { ok: false, conflicts: [A, B] });
      await client.apply([set(A)]);
      assert.equal((await client.commit(commit([], [check(A, { version })]))).ok, false, version);
    }
  }),

  direct("checks, deletes and increments tell names apart as reads do", async (client) => {
    for (const parts of LOOKALIKE_PARTS) {
      const [name, ...others] = parts.map(key) as [string];
      const version = await client.apply([set(name, { kind: "json", data: "1" })]);
      const checks = others.map((other) => check(other, "absent"));
      const outcome = await client.commit(commit(others.map(remove), checks));
      assert.deepEqual(outcome, { ok: true, existed: others.map(() => false) });
      assert.ok(!(await client.expire(others.map((other) => renew(other)))).includes(true));
      assert.ok(!(await client.increment(others.map((other) => add(other, [1])))).includes(1));
      assert.deepEqual(await client.versions([name]), [version]);
    }
  }),

  direct("of two commits that check each other's key, one goes ahead", async (client, rival) => {
    for (const [kind, prepare, change] of [
      ["absent", remove, set],
      ["absent", expired, set],
      ["present", set, remove],
      ["present", set, expired],
      ["version", set, remove],
    ] as const) {
      await interleavings(async (overlap) => {
        const version = await client.apply([prepare(A), prepare(B)]);
        const condition: Condition = kind === "version" ? { version } : kind;
        const outcomes = await overlap(
          () => client.commit(commit([change(A)], [check(B, condition)])),
          () => rival.commit(commit([change(B)], [check(A, condition)])),
        );
        const winners = outcomes.filter(({ ok }) => ok).length;
        assert.equal(winners, 1, `With checks for "${kind}", ${winners} of 2 commits went ahead.`);
      });
    }
  }),

  direct("of two commits that delete each other's key, one comes last", async (client, rival) => {
    for (const prepare of [remove, expired, set]) {
      await interleavings(async (overlap) => {
        await client.apply([prepare(A), prepare(B)]);
        await overlap(
          () => client.apply([set(A), remove(B)]),
          () => rival.apply([set(B), remove(A)]),
        );
        const { length } = await client.names();
        assert.equal(length, 1, `Two commits that each leave one key left ${length}.`);
      });
    }
  }),

  direct("a checked commit does not overwrite a plain one that it races", async (client, rival) => {
    await interleavings(async (overlap) => {
      const version = await client.apply([set(K)]);
      const [, plain] = await overlap(
        () => client.commit(commit([set(K)], [check(K, { version })])),
        () => rival.apply([set(K)]),
      );
      assert.deepEqual(await client.versions([K]), [plain], "The plain write was lost.");
    });
  }),

  direct("a race is no conflict while every check holds", async (client, rival) => {
    await client.apply([set(A), set(B)]);
    const write = (by: Client, names: readonly string[]) => () =>
      by.commit(
        commit(
          names.map((name) => set(name)),
          names.map((name) => check(name, "present")),
        ),
      );
    await interleavings(async (overlap) => {
      const outcomes = await overlap(write(client, [A, B]), write(rival, [B, A]));
      assert.ok(
        outcomes.every(({ ok }) => ok),
        "A commit was refused although its checks held.",
      );
    });
  }),

  direct("commits that build on one that races go by its last attempt", async (client, rival) => {
    for (const [prepare, change] of [
      [remove, set],
      [set, remove],
    ] as const) {
      await interleavings(async (overlap) => {
        await client.apply([remove(A), remove(B), prepare(K)]);
        const either = [
          commit([set(A)], [check(K, "absent")]),
          commit([set(B)], [check(A, "absent")]),
        ];
        const [slots] = await overlap(
          () => retrying((by) => client.connection.write(either, by)),
          () => rival.apply([change(K)]),
        );
        // A commit that is sent again by itself comes after the other.
        if (slots.some(isTransient)) return;
        const applied = slots.map((slot) => (slot as Outcome).ok);
        assert.notEqual(applied[0], applied[1], "A commit went by an attempt that was undone.");
        assert.deepEqual((await client.read([A, B])).map(Boolean), applied);
      });
    }
  }),

  direct("a commit of checks alone judges them at one instant", async (client, rival) => {
    await interleavings(async (overlap) => {
      await client.apply([remove(A), remove(B)]);
      const [{ ok }] = await overlap(
        () => client.commit(commit([], [check(A, "absent"), check(B, "present")])),
        () => rival.apply([set(A), set(B)]),
      );
      assert.ok(!ok, "Checks held that were never true together.");
    });
  }),

  direct("of two racing sets or deletes, one finds the key as it was", async (client, rival) => {
    await interleavings(async (overlap) => {
      for (const change of [set, remove]) {
        const outcomes = await overlap(
          () => client.commit(commit([change(K)])),
          () => rival.commit(commit([change(K)])),
        );
        assert.deepEqual(outcomes.map(existedIn).sort(), [false, true]);
      }
    });
  }),

  direct("answers keep the order asked across many partitions", async (client) => {
    const names = numbered("k", 200);
    const isThere = names.map((_, at) => at % 3 === 0 || at % 7 === 0);
    const number = (at: number): Partial<Content> => ({ kind: "json", data: `${at}` });
    const stocked = names.flatMap((name, at) =>
      isThere[at] ? commit([set(name, number(at))]) : [],
    );
    await client.write(stocked);
    assertSameList("A read", (await client.read(names)).map(Boolean), isThere);
    const renewed = await client.expire(names.map((name) => renew(name)));
    assertSameList(
      "expire",
      renewed.map((answer, at) => answer ?? isThere[at]),
      isThere,
    );
    const outcomes = await client.write(names.map((name, at) => commit([set(name, number(at))])));
    assertSameList("A write", outcomes.map(existedIn), isThere);
    const before = await client.increment(names.map((name) => add(name, [1])));
    assertSameList(
      "increment",
      before.map((answer, at) => answer ?? at),
      [...names.keys()],
    );
  }),
];
