import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import {
  type Awaitable,
  type Connection,
  type Deadline,
  deadlineIn,
  KeygroveError,
} from "@keygrove/core/adapter";
import { about, direct, large } from "../../direct/cases.js";
import { BATCHES, CHANGES_OF_KEYS, type ChangeOfKeys } from "../../direct/changes.js";
import { answerOf, assertClaims, type Claim, slotOf } from "../../direct/claims.js";
import { type Client, endingAfter, WHOLE } from "../../direct/client.js";
import { slowed, turns } from "../../direct/interleavings.js";
import {
  add,
  between,
  check,
  commit,
  key,
  keys,
  NUMBER,
  PARTITION,
  remove,
  renew,
  set,
} from "../../direct/records.js";
import { ampleOnce, isTransient } from "../../direct/resending.js";
import type { Behaviour } from "../../suite/case.js";
import { MOST_ITEMS, numbered, times } from "../../suite/samples.js";

/** Work on the keys of one attempt, which all start with `stem`. */
interface Work {
  /** The keys that each slot of the answer stands for. They change together or not at all. */
  readonly slots: readonly (readonly string[])[];
  /** The keys are set before. */
  readonly isPreset?: boolean;
  call(connection: Connection, deadline: Deadline): Awaitable<unknown>;
}

/** A deadline whose timer fires between the steps of a call, even if those take no time at all. */
function endingBetweenSteps(milliseconds: number): Deadline {
  // Counted in turns, which a busy machine does not use up. An adapter may need a few to give up.
  void slowed(turns(milliseconds + 10));
  return deadlineIn(milliseconds);
}

/** Calls `attempt` with time enough, and then with deadlines that end at points all through it. */
async function atEveryPoint(
  attempt: (deadline: () => Deadline, stem: string) => Promise<number>,
): Promise<void> {
  const duration = await attempt(ampleOnce, "whole-");
  const deadlines = [
    ...[0, 1, 2, 3, 5, 8, 130].map((asks) => () => endingAfter(asks)),
    ...[0.1, 0.3, 0.5, 0.7, 0.9].map((share) => () => deadlineIn(share * duration)),
    ...[1, 2, 4].map((time) => () => endingBetweenSteps(time)),
  ];
  for (const [at, deadline] of deadlines.entries()) await attempt(deadline, `cut${at}-`);
}

/** What a call gave or threw, and how many milliseconds it took. */
async function timed(call: () => unknown): Promise<[answer: unknown, duration: number]> {
  const start = performance.now();
  return [await answerOf(call), performance.now() - start];
}

/** Asserts that every answer to the work is true, when it is given and for good. */
async function assertTruthful(client: Client, workOn: (stem: string) => Work): Promise<void> {
  const claims: Claim[] = [];
  await atEveryPoint(async (deadline, stem) => {
    const work = workOn(stem);
    const commits = work.isPreset
      ? work.slots.map((names) => commit(names.map((name) => set(name))))
      : [];
    if (commits.length > 0) await client.write(commits);
    const [answer, duration] = await timed(() => work.call(client.connection, deadline()));
    const made = work.slots.map((names, at) => ({
      names,
      before: commits[at]?.version,
      answer: slotOf(answer, at),
    }));
    await assertClaims(client, made);
    claims.push(...made);
    return duration;
  });
  // Work that was given up on may still be on its way.
  await sleep(200);
  await assertClaims(client, claims);
}

/**
 * Queues a call with little time among commits of which only one may go ahead. The first has `size`
 * more keys, and a `crowd` of others comes before the call.
 */
async function assertWaitsTruly(
  client: Client,
  member: keyof typeof CHANGES_OF_KEYS,
  [size, crowd]: readonly [size: number, crowd: number],
): Promise<void> {
  const winners: number[] = [];
  const others = keys("z", size);
  await assertTruthful(client, (stem) => {
    const start = `${member}-${size}-${crowd}-${stem}`;
    const [own, prize] = [key(`${start}a`), key(`${start}b`)];
    function wins(names: readonly string[]): Promise<boolean> {
      const sets = [prize, ...names].map((name) => set(name, NUMBER));
      return client
        .commit(commit(sets, [check(prize, "absent")]))
        .then(({ ok }) => ok, unlessTyped);
    }
    async function call(connection: Connection, by: Deadline): Promise<unknown> {
      const [slow, queued, [answer], next] = await Promise.all([
        wins(others),
        Promise.all(times(crowd, () => wins([]))),
        timed(() => CHANGES_OF_KEYS[member](connection, [own, others[0] as string], by)),
        wins([]),
      ]);
      winners.push([slow, ...queued, next].filter(Boolean).length);
      return answer;
    }
    return { slots: [[own]], isPreset: member !== "increment", call };
  });
  assert.ok(winners[0], "With time enough, none of the commits on an absent key went ahead.");
  assert.ok(Math.max(...winners) < 2, "Two commits found one key absent, and both set it.");
}

/** Makes a long call with little time, while one commit after another locks its last key. */
function assertTruthfulAtLock(
  client: Client,
  rival: Client,
  member: keyof typeof BATCHES,
): Promise<void> {
  const padding = keys("none", 2100).map(remove);
  return assertTruthful(client, (stem) => {
    const names = keys(`${member}-${stem}`, MOST_ITEMS);
    const slow = (): Promise<unknown> =>
      rival.apply([set(names.at(-1) as string, NUMBER), ...padding]);
    async function call(connection: Connection, by: Deadline): Promise<unknown> {
      let isOver = false;
      async function keepLocking(): Promise<void> {
        // Not for ever, since a call that starts again after each conflict would never end.
        for (let round = 0; round < 4 && !isOver; round++) await slow().catch(unlessTyped);
      }
      // Two, so that one is still ahead in the queue when the other is about to end.
      const locking = Promise.all([keepLocking(), keepLocking()]);
      const [answer] = await slowed(timed(() => BATCHES[member](connection, names, by)));
      isOver = true;
      await locking;
      return answer;
    }
    return { slots: each(names.slice(0, -1)), isPreset: member !== "increment", call };
  });
}

/** A connection that is given up may take the calls beside it along. */
function unlessTyped(fault: unknown): false {
  if (fault instanceof KeygroveError) return false;
  throw fault;
}

const each = (names: readonly string[]): string[][] => names.map((name) => [name]);

/** Names of which half share a partition, and the others have one each. */
const spread = (stem: string, count: number): string[] =>
  numbered(stem, count).map((part, at) => (at < count / 2 ? key(part) : part));

/** What a call may say when its time runs out, before or in the middle of its work. */
export const deadlines: Behaviour = {
  name: "deadlines",
  cases: [
    direct("a read with no time left answers or fails, and never says missing", async (client) => {
      const { connection } = client;
      const names = keys("k", 1200);
      await client.apply(names.map((name) => set(name)));
      const sizes: Record<string, (deadline: Deadline) => Promise<number | undefined>> = {
        "read of one key": async (by) =>
          1199 + (await connection.read([names[0] as string], by)).filter(Boolean).length,
        read: async (by) => (await connection.read(names, by)).filter(Boolean).length,
        scan: async (by) => {
          const { entries, more } = await connection.scan(WHOLE, by);
          return more && entries.length > 0 ? undefined : entries.length;
        },
        count: async (by) => {
          const tally = await connection.count?.([PARTITION], 100_000, by);
          return tally?.next === undefined ? tally?.count : undefined;
        },
      };
      for (const [member, size] of Object.entries(sizes)) {
        await atEveryPoint(async (deadline) => {
          const [found, duration] = await timed(() => size(deadline()));
          const isTrue = typeof found !== "number" || found === 1200;
          assert.ok(isTrue, `Stored keys were reported missing by a ${member}.`);
          return duration;
        });
      }
    }),

    direct("a call with the longest deadline waits its turn", async (client, rival) => {
      const { connection } = client;
      const names = keys("k", 1000);
      const calls: Record<string, ChangeOfKeys> = {
        ...CHANGES_OF_KEYS,
        read: (_, some, by) => connection.read(some, by),
        scan: (_, __, by) => connection.scan(WHOLE, by),
        sweep: (_, __, by) => connection.sweep(1000, by),
      };
      for (const [member, call] of Object.entries(calls)) {
        const waiting = (): Promise<unknown> =>
          answerOf(() => call(connection, names.slice(0, 1), deadlineIn(2 ** 31 - 1)));
        const ahead = rival.apply(names.map((name) => set(name, NUMBER)));
        const [, answer] = await slowed(Promise.all([ahead, waiting()]));
        const slot = slotOf(answer, 0);
        if (slot instanceof Error && !isTransient(slot))
          assert.fail(`With 24 days to go, a call of ${member} failed: ${slot.message}`);
      }
    }),

    direct("a write with no time left tells the truth about its outcome", (client) =>
      assertTruthful(client, (stem) => ({
        slots: [[key(stem)]],
        call: (connection, by) => connection.write([commit([set(key(stem))])], by),
      })),
    ),

    direct("a batch that runs out of time is not UNAVAILABLE where it was applied", (client) =>
      assertTruthful(client, (stem) => {
        const names = spread(stem, 512);
        const commits = names.map((name) => commit([set(name)]));
        return { slots: each(names), call: (connection, by) => connection.write(commits, by) };
      }),
    ),

    large(
      direct("large commits that run out of time say which were applied", (client) =>
        assertTruthful(client, (stem) => {
          const [names, absent] = [keys(stem, 30), keys("none", 700)];
          const checks = absent.map((name) => check(name, "absent"));
          const commits = names.map((name) => commit([set(name), ...absent.map(remove)], checks));
          return { slots: each(names), call: (connection, by) => connection.write(commits, by) };
        }),
      ),
    ),

    large(
      direct("a large commit that runs out of time is whole or absent", (client) =>
        assertTruthful(client, (stem) => {
          const names = keys(stem, 2100);
          const commits = [commit(names.map((name) => set(name)))];
          return { slots: [names], call: (connection, by) => connection.write(commits, by) };
        }),
      ),
    ),

    large(
      direct(
        "a call that gives up waiting says so truly, and lets no other in too soon",
        async (client) => {
          // A long commit holds its locks for longer, and a short one has them sooner.
          for (const member of ["write", "increment", "expire", "erase"] as const)
            for (const size of client.connection[member] ? [3000, 1] : [])
              await assertWaitsTruly(client, member, [size, 0]);
          // With every link of a pool taken, the call gives up in the pool's own queue.
          const { concurrency = 1, maxInFlight = concurrency } = client.connection;
          await assertWaitsTruly(client, "write", [3000, Math.min(3 * maxInFlight, 100)]);
        },
      ),
    ),

    large(
      direct(
        "a batch whose last key is locked says what became of the rest",
        async (client, rival) => {
          for (const member of ["write", "increment", "expire"] as const)
            if (client.connection[member]) await assertTruthfulAtLock(client, rival, member);
        },
      ),
    ),

    about("increment")("increments that run out of time say which were applied", (client) =>
      assertTruthful(client, (stem) => {
        const names = spread(stem, 150);
        const increments = names.map((name) => add(name, [1]));
        return {
          slots: each(names),
          call: (connection, by) => connection.increment?.(increments, by),
        };
      }),
    ),

    about("expire")("expiry changes that run out of time say which were applied", (client) =>
      assertTruthful(client, (stem) => {
        const names = spread(stem, 150);
        const changes = names.map((name) => renew(name));
        return {
          slots: each(names),
          isPreset: true,
          call: (connection, by) => connection.expire?.(changes, by),
        };
      }),
    ),

    large(
      about("erase")("an erase that runs out of time is whole or absent", (client) =>
        assertTruthful(client, (stem) => {
          const names = [...keys(`${stem}a`, 1100), ...keys(`${stem}c`, 100)];
          const ranges = ["ab", "cd"].map(([start, end]) =>
            between(key(stem + start), key(stem + end)),
          );
          return {
            slots: [names],
            isPreset: true,
            call: (connection, by) => connection.erase?.(ranges, by),
          };
        }),
      ),
    ),

    about("erase")(
      "an erase of many partitions is not UNAVAILABLE where it was applied",
      (client) =>
        assertTruthful(client, (stem) => ({
          slots: each(numbered(stem, 400)),
          isPreset: true,
          call: (connection, by) => connection.erase?.([between(stem, `${stem}z`)], by),
        })),
    ),
  ],
};
