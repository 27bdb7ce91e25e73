// When a call reads the clock, and how often.
import assert from "node:assert/strict";
import type { Mutation } from "@keygrove/core/adapter";
import { about, direct, large } from "../../direct/cases.js";
import type { Client } from "../../direct/client.js";
import { check, commit, key, keys, only, renew, set } from "../../direct/records.js";
import type { Case } from "../../suite/case.js";
import { HOUR, MOMENT } from "../../suite/samples.js";

const K: string = key("k");
const PAIRS: number = 400;

/** The time on the backend's clock, as of a moment ago. */
async function timeOf(client: Client): Promise<number> {
  const name = "clock";
  await client.apply([set(name, { ttl: HOUR })]);
  return Number((await client.get(name))?.expiresAt) - HOUR;
}

/** A pair of keys expires each millisecond, so any look that reads the clock twice soon parts one. */
async function assertPairsGoTogether(client: Client, between: readonly string[]): Promise<void> {
  const [firsts, lasts] = [keys("a", PAIRS), keys("z", PAIRS)];
  const names = [...firsts, ...between, ...lasts];
  const checks = names.map((name) => check(name, "absent"));
  const ranges = [...firsts, ...lasts].map(only);
  const looks: Record<string, () => Promise<number>> = {
    read: async () => (await client.read(names)).filter(Boolean).length,
    scan: async () => (await client.scan()).entries.length,
    "scan of ranges": async () => (await client.names({ ranges })).length,
    count: () => client.count(),
    "count of ranges": () => client.count(ranges),
    async commit() {
      const outcome = await client.commit(commit([], checks));
      return outcome.ok ? 0 : outcome.conflicts.length;
    },
  };
  /** The first pair expires in `lead` milliseconds. Says how long it took. */
  async function storePairs(lead: number): Promise<number> {
    const began = performance.now();
    const start = (await timeOf(client)) + lead;
    const expiring = (name: string, at: number): Mutation => set(name, { expiresAt: start + at });
    await client.apply([...firsts.map(expiring), ...lasts.toReversed().map(expiring)]);
    return Math.ceil(performance.now() - began);
  }
  const setUp = await storePairs(HOUR);
  for (const [member, look] of Object.entries(looks)) {
    const end = performance.now() + setUp + PAIRS;
    await storePairs(setUp);
    do {
      const isWhole = (await look()) % 2 === 0;
      assert.ok(isWhole, `A ${member} saw one of two keys that expire at one instant.`);
    } while (performance.now() < end);
  }
}

/** That a call judges expiry at one instant, and not before its turn. */
export const instants: readonly Case[] = [
  large(
    direct("keys that expire together are seen to go together", async (client) => {
      await assertPairsGoTogether(client, []);
      // Enough for a look to take several pages or statements.
      const between = keys("k", 12_000);
      await client.apply(between.map((name) => set(name)));
      await assertPairsGoTogether(client, between);
    }),
  ),

  about("writeNow")(
    "a call that a writeNow has overtaken judges expiry after it",
    async (client) => {
      const immediate = client.ways.at(-1) as Client;
      const calls: Record<string, (version: string) => Promise<boolean>> = {
        write: async (version) =>
          (await client.commit(commit([set(K)], [check(K, { version })]))).ok,
        expire: async () => (await client.expire([renew(K)]))[0] === true,
      };
      for (const [member, call] of Object.entries(calls)) {
        const version = await client.apply([set(K, { ttl: MOMENT })]);
        const first = call(version);
        // The event loop stands still, so that a call which has been queued stays so.
        for (const end = performance.now() + MOMENT + 5; performance.now() < end; );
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
