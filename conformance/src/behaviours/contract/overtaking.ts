// Time passes between the steps of a call, and another call gets in meanwhile.
import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { deadlineIn, type Mutation } from "@keygrove/core/adapter";
import { about, direct, large } from "../../direct/cases.js";
import type { Client } from "../../direct/client.js";
import { interleavings, slowed, stall, turns } from "../../direct/interleavings.js";
import {
  add,
  check,
  commit,
  key,
  keys,
  NUMBER,
  only,
  remove,
  renew,
  set,
} from "../../direct/records.js";
import type { Case } from "../../suite/case.js";
import { HOUR, MOMENT, MOST_ITEMS, numbered, times } from "../../suite/samples.js";

const [K, OTHER] = [key("k"), key("other")];
/** Makes a commit so long that a short one may begin and end within it. */
const PADDING: readonly Mutation[] = keys("none", 1100).map(remove);

/** The turn at which each call starts. One that has to try again may be overtaken by a later one. */
const CROWDS: readonly (readonly number[])[] = [
  ...times(8, (round) => times(8, (at) => at * (round % 4))),
  // In a large crowd the last to start also tends to end last, which hides the order of the rest.
  ...times(10, (lag) => [0, 0, 1 + lag]),
];

/** The longest step of a coarse clock. */
const TICK: number = 20;

/** Two calls that give one ttl to a key each. The follower says whether it saw what the leader did. */
interface Pair {
  readonly before: Mutation;
  readonly dated: readonly [byLeader: string, byFollower: string];
  lead(version: string): Promise<unknown>;
  follow(version: string): Promise<boolean>;
}

/** Each member on either side, since two calls that both read the clock too early would agree. */
function pairsOf(leader: Client, follower: Client): Record<string, Pair> {
  const afterCommit = (before: Mutation, change: Mutation, follow: Pair["follow"]): Pair => ({
    before,
    dated: [OTHER, K],
    lead: () => leader.apply([change, set(OTHER, { ttl: HOUR })]),
    follow,
  });
  const beforeCommit = (before: Mutation, lead: Pair["lead"]): Pair => ({
    before,
    dated: [K, OTHER],
    lead,
    async follow(version) {
      // The first commit makes an optimistic backend try again, where a failed check alone would not.
      const [, outcome] = await follower.write([
        commit([set(key("first"))]),
        commit([set(OTHER, { ttl: HOUR })], [check(K, { version })]),
      ]);
      return outcome?.ok === true;
    },
  });
  const overwriting = (padding: readonly Mutation[]): Pair =>
    afterCommit(remove(K), set(K), async () => {
      const outcome = await follower.commit(commit([set(K, { ttl: HOUR }), ...padding]));
      return outcome.ok && outcome.existed[0] === true;
    });
  return {
    "a write after a write": overwriting([]),
    "a long write after a write": overwriting(PADDING),
    "an expire after a write": afterCommit(
      remove(K),
      set(K),
      async () => (await follower.expire([renew(K, { ttl: HOUR })]))[0] === true,
    ),
    "an increment after a write": afterCommit(
      set(K, NUMBER),
      remove(K),
      async () => (await follower.increment([add(K, [1], HOUR)]))[0] === 0,
    ),
    "a write after an expire": beforeCommit(set(K), (version) =>
      leader.expire([renew(K, { ttl: HOUR, version })]),
    ),
    "a write after an increment": beforeCommit(remove(K), (version) =>
      leader.increment([{ ...add(K, [1], HOUR), version }]),
    ),
  };
}

/** The calls that take the expiry off a version of `K`, and say whether they did. */
function renewalsBy(client: Client): Record<string, (version: string) => Promise<boolean>> {
  return {
    write: async (version) => (await client.commit(commit([set(K)], [check(K, { version })]))).ok,
    expire: async (ifVersion) => (await client.expire([renew(K, { ifVersion })]))[0] === true,
  };
}

/** Lets `K` expire after one turn of its renewal after another, and has `take` come for it. */
async function expiringAtEveryStep(
  client: Client,
  renewal: (version: string) => Promise<boolean>,
  take: () => Promise<unknown>,
  assertRenewed: () => Promise<void>,
): Promise<void> {
  let wasOver = false;
  for (let step = 0; step < 10 && !wasOver; step++) {
    const start = performance.now();
    await client.apply([remove(OTHER)]);
    const ttl = Math.min(Math.ceil(10 + 3 * (performance.now() - start)), 300);
    let isOver = false;
    const [wasRenewed] = await Promise.all([
      renewal(await client.apply([set(K, { ttl })])).finally(() => {
        isOver = true;
      }),
      turns(step).then(() => {
        wasOver = isOver;
        stall(ttl + 2);
        return take();
      }),
    ]);
    if (wasRenewed) await assertRenewed();
  }
}

/** Gives instants that have just passed on the backend's clock. */
async function clockOf(client: Client): Promise<() => number> {
  await client.apply([set(K, { ttl: HOUR })]);
  const start = performance.now();
  const then = Number((await client.get(K))?.expiresAt) - HOUR;
  return () => then + Math.floor(performance.now() - start) - TICK;
}

/** The calls that say whether they found `K` live. Each comes to it after some other work. */
function findersBy(client: Client): Record<string, () => Promise<boolean>> {
  const names = [...keys("a", MOST_ITEMS - 1), K];
  return {
    write: async () => {
      const commits = names.map((name) => commit([set(name)], [check(name, "present")]));
      return (await client.write(commits)).at(-1)?.ok === true;
    },
    expire: async () => (await client.expire(names.map((name) => renew(name)))).at(-1) === true,
    increment: async () =>
      (await client.increment(names.map((name) => add(name, [5])))).at(-1) === 1,
    erase: async () => (await client.erase([only(K)])) === 1,
  };
}

/** The looks that say whether they found `K`, which comes last of the `names` that are stored. */
function looksBy(client: Client, names: readonly string[]): Record<string, () => Promise<boolean>> {
  const checks = names.map((name) => check(name, "present"));
  const padded = [...keys("none", 20_000), K];
  const spread = [K, ...numbered("none", 20_000)];
  return {
    read: async () => (await client.read(padded)).at(-1) !== undefined,
    "read of many partitions": async () => (await client.read(spread))[0] !== undefined,
    scan: async () => (await client.scan()).entries.length === names.length,
    count: async () => (await client.count()) === names.length,
    check: async () => (await client.commit(commit([], checks))).ok,
  };
}

/** That a call's reading of the clock holds against every write. */
export const overtaking: readonly Case[] = [
  large(
    direct(
      "a call that sees another's change reads the clock no earlier",
      async (client, rival) => {
        for (const [subject, pair] of Object.entries(pairsOf(rival, client))) {
          await interleavings(async (overlap) => {
            const version = randomUUID();
            await client.apply([pair.before]);
            const [, hasFollowed] = await slowed(
              overlap(
                () => pair.lead(version),
                () => pair.follow(version),
              ),
            );
            const [first, second] = await client.read(pair.dated);
            const lead = Number(first?.expiresAt) - Number(second?.expiresAt);
            assert.ok(
              !(hasFollowed && lead > 0),
              `The ttl of ${subject} starts ${lead} ms before it.`,
            );
          });
        }
      },
    ),
  ),

  direct("the last of a crowd on one key reads the clock last", async (client, rival) => {
    for (const [round, lags] of [...CROWDS, ...CROWDS].entries()) {
      const marks = keys("mark", lags.length);
      await client.apply([set(K)]);
      async function change(at: number): Promise<unknown> {
        const writer = at % 2 ? rival : client;
        await turns(lags[at] as number);
        if (round >= CROWDS.length && at % 3 === 1) return writer.expire([renew(K, { ttl: HOUR })]);
        return writer.apply([K, marks[at] as string].map((name) => set(name, { ttl: HOUR })));
      }
      await slowed(Promise.all(marks.map((_, at) => change(at))));
      const [last = 0, ...others] = (await client.read([K, ...marks])).map(
        (one) => one?.expiresAt ?? 0,
      );
      const lead = Math.max(...others) - last;
      assert.ok(lead <= 0, `The ttl of a key's last change starts ${lead} ms before another's.`);
    }
  }),

  direct(
    "a key that expires at any step of its renewal is renewed or gone",
    async (client, rival) => {
      await client.apply([set(key("last"), { ttl: HOUR })]);
      const takers: (() => Promise<unknown>)[] = [
        () => Promise.all([rival.sweep(), rival.evict({ keep: 1 }), rival.get(K), rival.scan()]),
        () => rival.commit(commit([set(K), set(OTHER)], [check(K, "absent")])),
      ];
      for (const [member, renewal] of Object.entries(renewalsBy(client)))
        for (const take of takers)
          await expiringAtEveryStep(client, renewal, take, async () => {
            const [entry, heir] = await client.read([K, OTHER]);
            assert.ok(entry, `A key was renewed by ${member}, and then reclaimed.`);
            assert.ok(!heir, `A key was renewed by ${member}, and taken as expired.`);
          });
    },
  ),

  large(
    direct(
      "a key that is written as just expired is live to no racing call",
      async (client, rival) => {
        for (const [member, finds] of Object.entries(findersBy(client))) {
          await interleavings(async (overlap) => {
            const justPassed = await clockOf(rival);
            await rival.apply([remove(K)]);
            const [wasLive] = await overlap(finds, () => {
              stall(TICK + 4);
              return rival.apply([set(K, { ...NUMBER, expiresAt: justPassed() })]);
            });
            assert.ok(!wasLive, `A key was never live, and a racing ${member} found it so.`);
          });
        }
      },
    ),
  ),

  large(
    direct(
      "a key that is renewed in time is never missing from a long look",
      async (client, rival) => {
        const others = keys("a", 2500);
        await client.apply(others.map((name) => set(name)));
        for (const [member, look] of Object.entries(looksBy(client, [...others, K]))) {
          // The turns by which the renewal starts after the look.
          for (const lag of [-2, -1, 0, 1, 3]) {
            const expiry = deadlineIn(5 * MOMENT);
            await rival.apply([set(K, { ttl: 5 * MOMENT })]);
            const lapse = deadlineIn(5 * MOMENT + 2);
            let isOver = false;
            async function renewal(): Promise<boolean> {
              await turns(lag);
              await rival.apply([set(K)]);
              const isInTime = expiry.remaining() > TICK;
              if (!isOver) stall(lapse.remaining());
              return isInTime;
            }
            const renewing = renewal();
            const looking = turns(-lag)
              .then(look)
              .finally(() => {
                isOver = true;
              });
            const [isFound, isInTime] = await Promise.all([looking, renewing]);
            assert.ok(
              isFound || !isInTime,
              `A key was renewed in time, and a ${member} missed it.`,
            );
          }
        }
      },
    ),
  ),

  about("writeNow")(
    "a call that a writeNow has overtaken judges expiry after it",
    async (client) => {
      const immediate = client.ways.at(-1) as Client;
      for (const [member, call] of Object.entries(renewalsBy(client))) {
        const version = await client.apply([set(K, { ttl: MOMENT })]);
        const first = call(version);
        stall(MOMENT + 5);
        const second = immediate.commit(commit([set(key("after"))], [check(K, "absent")]));
        const [wasRenewed, { ok: wasAbsent }] = await Promise.all([first, second]);
        assert.ok(
          !(wasRenewed && wasAbsent),
          `A commit found a key expired, and a queued ${member} then renewed it.`,
        );
      }
    },
  ),
];
