// How often a call reads the clock.
import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import type { Mutation } from "@keygrove/core/adapter";
import { direct, large } from "../../direct/cases.js";
import type { Client } from "../../direct/client.js";
import { check, commit, key, keys, only, set } from "../../direct/records.js";
import type { Case } from "../../suite/case.js";
import { HOUR } from "../../suite/samples.js";

const PAIRS: number = 400;
const [FIRSTS, LASTS] = [keys("a", PAIRS), keys("z", PAIRS)];

/** The time on the backend's clock, as of a moment ago. */
async function timeOf(client: Client): Promise<number> {
  const name = "clock";
  await client.apply([set(name, { ttl: HOUR })]);
  return Number((await client.get(name))?.expiresAt) - HOUR;
}

/** Gives the names that it found live, or only how many. `pairs` sets them all again, as they are. */
type Look = (pairs: readonly Mutation[]) => Promise<readonly string[] | number>;

/** The looks that name their keys. `between` pushes the two of a pair into different statements. */
function looksByName(client: Client, between: readonly string[]): Record<string, Look> {
  const names = [...FIRSTS, ...between, ...LASTS];
  const checks = names.map((name) => check(name, "absent"));
  return {
    read: async () => (await client.read(names)).flatMap((entry) => entry?.name ?? []),
    async "commit's checks"() {
      const outcome = await client.commit(commit([], checks));
      return outcome.ok ? [] : outcome.conflicts;
    },
  };
}

/** The looks that go through what is stored. */
function looksByRange(client: Client): Record<string, Look> {
  return {
    scan: async () => (await client.scan()).entries.map(({ name }) => name),
    count: () => client.count(),
  };
}

/** The looks that take a range or a mutation for each key of a pair. */
function looksByPair(client: Client): Record<string, Look> {
  const ranges = [...FIRSTS, ...LASTS].map(only);
  return {
    "scan of ranges": () => client.names({ ranges }),
    "count of ranges": () => client.count(ranges),
    async commit(pairs) {
      const outcome = await client.commit(commit(pairs));
      return pairs.filter((_, at) => outcome.ok && outcome.existed[at]).map(({ name }) => name);
    },
    erase: async (pairs) => (await client.apply(pairs).then(() => client.erase(ranges))) ?? 0,
  };
}

/** Whether as many firsts were seen as lasts. Of a number, only its parity can tell. */
function isWhole(seen: Awaited<ReturnType<Look>>): boolean {
  if (typeof seen === "number") return seen % 2 === 0;
  const among = (stem: string): number => seen.filter((name) => name.startsWith(key(stem))).length;
  return among("a") === among("z");
}

/** A pair of keys expires each millisecond, so any look that reads the clock twice soon parts one. */
async function assertPairsGoTogether(client: Client, looks: Record<string, Look>): Promise<void> {
  /** The first pair expires in `lead` milliseconds. */
  async function storePairs(lead: number): Promise<{ pairs: Mutation[]; start: number }> {
    const expiresAt = (await timeOf(client)) + lead;
    const start = performance.now() + lead;
    const expiring = (name: string, at: number): Mutation =>
      set(name, { expiresAt: expiresAt + at });
    const pairs = [...FIRSTS.map(expiring), ...LASTS.toReversed().map(expiring)];
    await client.apply(pairs);
    return { pairs, start };
  }
  const began = performance.now();
  await storePairs(HOUR);
  const setUp = Math.ceil(performance.now() - began);
  for (const [member, look] of Object.entries(looks)) {
    // A slow look or a busy machine leaves few looks, or none, while the pairs expire.
    for (let looked = 0, end = performance.now() + 2000; looked < 4 && performance.now() < end; ) {
      const { pairs, start } = await storePairs(setUp);
      await sleep(Math.max(0, start - performance.now()));
      for (; performance.now() < start + PAIRS; looked++) {
        const problem = `A ${member} saw one of two keys that expire at one instant.`;
        assert.ok(isWhole(await look(pairs)), problem);
      }
    }
  }
}

/** That a call judges expiry at one instant. */
export const instants: readonly Case[] = [
  large(
    direct("keys that expire together are seen to go together", async (client) => {
      await assertPairsGoTogether(client, { ...looksByName(client, []), ...looksByPair(client) });
      await assertPairsGoTogether(client, looksByName(client, keys("k", 100_000 - 2 * PAIRS)));
      await assertPairsGoTogether(client, looksByRange(client));
      // Enough for an answer to take several pages.
      const stored = keys("k", 12_000);
      await client.apply(stored.map((name) => set(name)));
      await assertPairsGoTogether(client, {
        ...looksByName(client, stored),
        ...looksByRange(client),
      });
    }),
  ),

  large(
    direct("the keys that a commit gives one ttl expire together", async (client) => {
      await client.apply(keys("k", 20_000).map((name) => set(name, { ttl: HOUR })));
      const { size } = new Set((await client.scan()).entries.map(({ expiresAt }) => expiresAt));
      assert.ok(size === 1, `The keys of one commit expire at ${size} instants.`);
    }),
  ),
];
