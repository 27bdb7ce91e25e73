// A backend that locks rows takes the locks of a long commit in several statements. Meanwhile other
// calls wait for it, pass over its rows, give up on it or deadlock with it.
import assert from "node:assert/strict";
import { type Commit, deadlineIn, type Mutation, messageOf } from "@keygrove/core/adapter";
import { assertOneCommit } from "../../direct/assertions.js";
import { direct, large } from "../../direct/cases.js";
import { CHANGES_OF_KEYS } from "../../direct/changes.js";
import { answerOf } from "../../direct/claims.js";
import type { Client } from "../../direct/client.js";
import { interleavings, observing, slowed, staggered, turns } from "../../direct/interleavings.js";
import { check, commit, key, keys, NUMBER, only, remove, set } from "../../direct/records.js";
import { ample, retrying } from "../../direct/resending.js";
import type { Case } from "../../suite/case.js";
import { HOUR } from "../../suite/samples.js";

/** They come before the padding in key order, so that their locks are taken first in any order. */
const [A, B, C] = [key("a"), key("b"), key("c")];

/** More keys than a statement of most backends takes. */
const PADDING: number = 2500;

/** A commit of these mutations that first checks that each of `absent` is so. */
function unlessAny(absent: readonly string[], mutations: readonly Mutation[]): Commit {
  return commit(
    mutations,
    absent.map((name) => check(name, "absent")),
  );
}

/** A long commit that comes to its one mutation's key first, and so holds it all along. */
function holding(mutation: Mutation, padding: readonly string[] = keys("none", 30_000)): Commit {
  const { checks, ...rest } = unlessAny(padding, [mutation]);
  return { ...rest, checks: [check(mutation.name, "present"), ...checks] };
}

/**
 * Replaces each version of `A` by the next while `work` runs, `pause` turns apart, and says whether
 * another got in between.
 */
async function isChainBroken(
  client: Client,
  pause: number,
  work: () => Promise<unknown>,
): Promise<boolean> {
  let [last, links, isBroken] = [await client.apply([set(A)]), 0, false];
  async function link(): Promise<void> {
    await turns(pause);
    const next = commit([set(A)], [check(A, { version: last })]);
    isBroken ||= !(await client.commit(next)).ok;
    last = next.version;
  }
  // Not for ever, or an optimistic commit might never get through.
  await observing(work, () => (links++ < 12 ? link() : turns(1)));
  await link();
  return isBroken;
}

/** Calls beside a commit that holds their key for a while. */
export const heldKeys: readonly Case[] = [
  direct("a key that a long commit holds is not passed over", async (client, rival) => {
    const expiring = set(A, { ttl: HOUR });
    await rival.apply([expiring]);
    const looks: Record<string, () => Promise<boolean>> = {
      read: async () => (await client.get(A)) !== undefined,
      scan: async () => (await client.names()).includes(A),
      count: async () => (await client.count([only(A)])) === 1,
      nextSweep: async () => ((await client.connection.nextSweep?.(ample())) ?? 0) < 2 * HOUR,
    };
    for (const [member, isFound] of Object.entries(looks))
      await observing(
        () => rival.commit(holding(expiring)),
        async () => assert.ok(await isFound(), `A ${member} passed over a locked key.`),
      );
  }),

  direct(
    "long looks that start all through a long commit each see one side",
    async (client, rival) => {
      const names = keys("k", PADDING);
      const looks: Record<string, () => Promise<(string | undefined)[]>> = {
        read: () => client.versions(names),
        scan: async () =>
          (await client.scan({ values: false })).entries.map(({ version }) => version),
      };
      const rewrite = (): Promise<string> => rival.apply(names.map((name) => set(name)));
      await rewrite();
      for (const [member, look] of Object.entries(looks)) {
        const [, seen] = await Promise.all([rewrite(), staggered(40, look)]);
        for (const versions of seen) assertOneCommit(`A ${member} of held keys`, versions);
      }
    },
  ),

  direct("a call that gives up at a held key lets go of the others", async (client, rival) => {
    for (const [member, call] of Object.entries(CHANGES_OF_KEYS)) {
      await rival.apply([set(A, NUMBER), set(B, NUMBER)]);
      const impatient = (): unknown => call(client.connection, [A, B], deadlineIn(5));
      // A link that is given up may take this commit along.
      const held = answerOf(() => rival.commit(holding(set(B, NUMBER))));
      await slowed(Promise.all([held, turns(2).then(() => answerOf(impatient))]));
      // Its own connection makes no further call, which might reset the link that has the locks.
      await retrying(async (by) => {
        const [slot] = await rival.connection.write([commit([set(A)])], by);
        if (slot instanceof Error) throw slot;
      }, deadlineIn(15_000)).catch((fault: unknown) =>
        assert.fail(
          `After a call of ${member} gave up, a write of its key failed: ${messageOf(fault)}`,
        ),
      );
    }
  }),

  direct("of two long commits that check each other's key, one wins", async (client, rival) => {
    const claim = (by: Client, own: string, other: string) => () =>
      by.commit(unlessAny([other, ...keys(`none-${own.at(-1)}`, PADDING)], [set(own)]));
    await interleavings(async (overlap) => {
      await client.apply([remove(A), remove(B)]);
      const outcomes = await overlap(claim(client, A, B), claim(rival, B, A));
      const winners = outcomes.filter(({ ok }) => ok).length;
      assert.equal(winners, 1, `${winners} of 2 long commits went ahead.`);
    });
  }),

  direct("a long commit that meets a deadlock starts again whole", async (client, rival) => {
    // The two meet at B and C in opposite orders, and the first has more to do afterwards.
    const one = [B, ...keys("none-a", PADDING), C, ...keys("none-c", 2 * PADDING)];
    const other = [C, ...keys("none-b", PADDING), B];
    let round = 0;
    await interleavings(async (overlap) => {
      const race = (): Promise<unknown> =>
        overlap(
          () => client.commit(holding(set(A), one)),
          () => rival.commit(unlessAny(other, [remove(C), remove(B)])),
        );
      const isBroken = await isChainBroken(rival, round++ % 4, race);
      assert.ok(isBroken, "A long commit went ahead, and a check of the version before it held.");
    });
  }),
].map(large);
