import assert from "node:assert/strict";
import type { Commit, Entry, Outcome } from "@keygrove/core/adapter";
import { assertOneCommit, assertSameList } from "../../direct/assertions.js";
import { about, direct, large } from "../../direct/cases.js";
import { type Client, untilNoneGo } from "../../direct/client.js";
import { interleavings, observing, watched } from "../../direct/interleavings.js";
import {
  add,
  check,
  commit,
  key,
  keys,
  only,
  PARTITION,
  remove,
  renew,
  set,
} from "../../direct/records.js";
import type { Case } from "../../suite/case.js";
import { HOUR, MOST_ITEMS, outlive, times } from "../../suite/samples.js";

const MOST_KEYS: number = 100_000;

/** The first, the last and some between, which lie in different chunks of any size. */
function landmarks(names: readonly string[]): string[] {
  return times(9, (at) => names[Math.floor((at * (names.length - 1)) / 8)] as string);
}

/** Runs `work` while `reader` checks that it never sees some of `names` changed and others not. */
function unseenInPart<T>(
  reader: Client,
  names: readonly string[],
  work: () => Promise<T>,
): Promise<T> {
  const marks = landmarks(names);
  return watched(work, async () => assertOneCommit("A reader", await reader.versions(marks)));
}

/** Runs `work` while `writer` gives the landmarks of `names` a new version again and again. */
function whileRewritten<T>(
  writer: Client,
  names: readonly string[],
  work: () => Promise<T>,
): Promise<T> {
  const mutations = landmarks(names).map((name) => set(name));
  return observing(work, async () => void (await writer.apply(mutations)));
}

async function assertOwnVersions(
  client: Client,
  changes: readonly Pick<Entry, "name" | "version">[],
): Promise<void> {
  const found = await client.versions(changes.map(({ name }) => name));
  assertSameList(
    "The versions",
    found,
    changes.map(({ version }) => version),
  );
}

function existedIn(outcome: Outcome): readonly boolean[] {
  assert.ok(outcome.ok, "A commit whose checks hold was refused.");
  return outcome.existed;
}

/** The most keys, commits and ranges that one call may have, with a second handle racing it. */
export const manyKeys: readonly Case[] = [
  direct("a commit of 100,000 sets or deletes is one step to a reader", async (client, rival) => {
    const names = keys("k", MOST_KEYS);
    const wasThere = names.map((_, at) => at % 997 === 500);
    await client.apply(names.filter((_, at) => wasThere[at]).map((name) => set(name)));

    const sets = commit(names.map((name, at) => set(name, { data: `${at}`, ttl: HOUR })));
    const stored = await unseenInPart(rival, names, () => client.commit(sets));
    assertSameList("existed", existedIn(stored), wasThere);
    assertSameList(
      "The values",
      (await rival.scan()).entries.map(({ data }) => data),
      names.map((_, at) => `${at}`),
    );

    const deletes = commit(names.toReversed().map(remove));
    const deleted = await unseenInPart(rival, names, () => client.commit(deletes));
    assert.ok(existedIn(deleted).every(Boolean), "A deleted key was said not to have existed.");
    assert.equal(await rival.count(), 0);
  }),

  direct("a commit that only deletes may have more than 100,000 keys", async (client, rival) => {
    const names = keys("k", MOST_KEYS * 1.2);
    const stored = landmarks(names);
    const version = await client.apply(stored.map((name) => set(name)));
    const checks = names.map((name) => check(name, stored.includes(name) ? { version } : "absent"));
    const deletes = commit(names.map(remove), checks);
    const existed = existedIn(await unseenInPart(rival, names, () => client.commit(deletes)));
    assertSameList(
      "The keys that existed",
      names.filter((_, at) => existed[at]),
      stored,
    );
    assert.equal(await rival.count(), 0);
  }),

  direct(
    "of 100,000 checks each counts, and the last one stops all sets",
    async (client, rival) => {
      const names = keys("k", MOST_KEYS);
      const last = names.at(-1) as string;
      const absent = names.map((name) => check(name, "absent"));
      await client.apply([set(last)]);
      const doomed = commit(
        names.map((name) => set(name)),
        absent,
      );
      const outcome = await unseenInPart(rival, names.slice(0, -1), () => client.commit(doomed));
      assert.ok(!outcome.ok, "The last check of a large commit was not judged.");
      assert.deepEqual([outcome.conflicts, await rival.count()], [[last], 1]);

      const present = names.map((name) => check(name, "present"));
      const refused = await client.commit(commit([], present));
      assertSameList("conflicts", refused.ok ? [] : refused.conflicts, names.slice(0, -1));
      assert.equal((await client.commit(commit([remove(last)], absent.slice(0, -1)))).ok, true);
    },
  ),

  direct("two large commits on the same keys take turns", async (client, rival) => {
    const names = keys("k", 15_000);
    const sets = names.map((name) => set(name));
    const race = (...commits: [Commit, Commit]): Promise<Outcome[]> =>
      Promise.all([client.commit(commits[0]), rival.commit(commits[1])]);

    const outcomes = await race(commit(sets), commit(sets.toReversed()));
    const found = outcomes.map((outcome) => existedIn(outcome).filter(Boolean).length);
    assert.deepEqual(found.sort(), [0, names.length], "Each commit came first for some keys.");
    const versions = await client.versions(names);
    assertOneCommit("After two commits, a read", versions);

    const checks = names.map((name) => check(name, { version: versions[0] as string }));
    const ends = [names[0], names.at(-1)].map((name) => commit([set(name as string)], checks));
    const winners = (await race(...(ends as [Commit, Commit]))).filter(({ ok }) => ok);
    assert.equal(winners.length, 1, "Two commits passed checks on each other's key.");

    const absent = keys("new", 1200).map((name) => check(name, "absent"));
    const last = absent.at(-1)?.name as string;
    const create = (by: Client) => () => by.commit(commit([set(last)], absent));
    await interleavings(async (overlap) => {
      await client.apply([remove(last)]);
      const [one, other] = await overlap(create(client), create(rival));
      assert.notEqual(one.ok, other.ok, "The last of many checks was not judged with its commit.");
    });
  }),

  direct(
    "a read, a scan and a count of 100,000 keys are each one snapshot",
    async (client, rival) => {
      const names = keys("k", MOST_KEYS);
      const marks = new Set(landmarks(names));
      await client.apply(names.map((name) => set(name)));

      const asked = [...names.toReversed(), ...keys("none", 100), ...marks];
      const read = await whileRewritten(rival, names, () => client.read(asked));
      const found = read.flatMap((entry) => entry ?? []);
      assert.equal(found.length, MOST_KEYS + marks.size, "A large read missed keys.");
      const scanned = await whileRewritten(rival, names, () => client.scan({ reverse: true }));
      assertSameList(
        "A scan with the highest limit",
        scanned.entries.map(({ name }) => name),
        names.toReversed(),
      );
      for (const [subject, entries] of Object.entries({
        "A read": found,
        "A scan": scanned.entries,
      }))
        assertOneCommit(
          subject,
          entries.filter(({ name }) => marks.has(name)).map(({ version }) => version),
        );

      const ends = [key("a"), key("z")];
      await client.apply([set(key("a"))]);
      const count = await observing(
        () => client.count([PARTITION], 2 * MOST_KEYS),
        async () => {
          const [from, to] = ends.toReversed() as [string, string];
          await rival.apply([remove(to), set(from)]);
          ends.reverse();
        },
      );
      assert.equal(count, MOST_KEYS + 1, "A count saw part of a commit.");
    },
  ),

  about("erase")("an erase of more keys than a commit takes is one step", async (client, rival) => {
    // Also more than V8 takes as the arguments of one function call.
    const names = keys("k", 140_000);
    const half = names.length / 2;
    for (const part of [names.slice(0, half), names.slice(half)])
      await client.apply(part.map((name) => set(name, { ttl: HOUR })));
    const marks = landmarks(names);
    await client.apply(marks.map((name) => set(name)));
    assert.equal(await rival.evict({ keep: names.length }), 0, "Fewer keys than asked stayed.");
    assert.equal(await unseenInPart(rival, names, () => client.erase([PARTITION])), names.length);
    assert.equal(await rival.count(), 0);
  }),

  direct(
    "70,000 expired keys, and 12,000 that are spared, hide no other",
    async (client, rival) => {
      const [ends, spared] = [[key("a"), key("z")], keys("s", 12_000)];
      await client.apply([
        ...ends.map((name, at) => set(name, { ttl: (2 + at) * HOUR })),
        ...keys("k", 70_000).map((name) => set(name, { ttl: 1 })),
      ]);
      await outlive(1);
      for (const values of [false, true]) {
        assert.deepEqual(await rival.names({ values, limit: 2 }), ends);
        assert.deepEqual(await rival.names({ values, limit: 2, reverse: true }), ends.toReversed());
      }
      assert.equal(await rival.count([PARTITION], 5000), 2);
      await client.apply(spared.map((name) => set(name, { ttl: HOUR, meta: '{"spared":"1"}' })));
      await untilNoneGo(() => rival.sweep(MOST_KEYS));
      if (!rival.connection.evict) return;
      assert.equal(await rival.evictAll({ keep: 1 }), 1, "Sweeps or an eviction stopped early.");
      assert.equal(await client.count(), spared.length + 1);
    },
  ),

  direct("a scan, a count and an erase take 1,200 ranges", async (client, rival) => {
    const names = keys("k", 2400);
    const [even, odd] = [0, 1].map((side) => names.filter((_, at) => at % 2 === side));
    await client.apply(names.map((name) => set(name)));
    const ranges = (even as string[]).map(only);
    assertSameList("A scan", await client.names({ ranges }), even as string[]);
    assertSameList(
      "A scan in reverse",
      await client.names({ ranges, reverse: true, limit: 1100 }),
      (even as string[]).toReversed().slice(0, 1100),
    );
    assert.equal(await client.count(ranges), 1200);
    if (!client.connection.erase) return;
    assert.equal(await unseenInPart(rival, even as string[], () => client.erase(ranges)), 1200);
    assertSameList("What an erase left", await client.names(), odd as string[]);
  }),

  direct("in a write of 512 commits each builds on the last", async (client) => {
    const [chain, logs] = [key("chain"), keys("log", MOST_ITEMS)];
    const fails = (at: number): boolean => at % 50 === 7;
    let version = await client.apply([set(chain)]);
    const commits = logs.map((log, at) => {
      const one = commit(
        [set(chain), set(log)],
        [check(chain, fails(at) ? "absent" : { version })],
      );
      if (!fails(at)) version = one.version;
      return one;
    });
    assertSameList(
      "The outcomes",
      (await client.write(commits)).map(({ ok }) => ok),
      logs.map((_, at) => !fails(at)),
    );
    assertSameList(
      "The versions",
      await client.versions(logs),
      commits.map((one, at) => (fails(at) ? undefined : one.version)),
    );
  }),

  about("increment")("512 increments, and 512 amounts in one, all count", async (client) => {
    const names = keys("k", MOST_ITEMS);
    await client.apply(names.map((name, at) => set(name, { kind: "json", data: `${at}` })));
    const amountsOf = (at: number): number[] => times(at === 0 ? MOST_ITEMS : 1, () => 3);
    const increments = names.map((name, at) => add(name, amountsOf(at)));
    const answers = await client.increment(increments.toReversed());
    const before = answers.toReversed();
    await assertOwnVersions(
      client,
      increments.filter((_, at) => before[at] !== undefined),
    );
    assertSameList(
      "The numbers before",
      before.map((number, at) => number ?? at),
      names.map((_, at) => at),
    );
    assertSameList(
      "The sums",
      (await client.read(names)).map((entry) => Number(entry?.data)),
      before.map((number, at) => at + (number === undefined ? 0 : 3 * amountsOf(at).length)),
    );
  }),

  about("expire")("each of 512 expiry changes gets its own answer", async (client) => {
    const names = keys("k", MOST_ITEMS);
    await client.apply(names.filter((_, at) => at % 3 > 0).map((name) => set(name)));
    const soon = Date.now() + HOUR;
    const changes = names.map((name, at) => renew(name, { expiresAt: soon + at }));
    const answers = (await client.expire(changes.toReversed())).reverse();
    await assertOwnVersions(
      client,
      changes.filter((_, at) => answers[at]),
    );
    assertSameList(
      "The answers",
      answers.map((answer, at) => answer ?? at % 3 > 0),
      names.map((_, at) => at % 3 > 0),
    );
    assertSameList(
      "The expiries",
      (await client.read(names)).map((entry) => entry?.expiresAt),
      answers.map((answer, at) => (answer ? soon + at : undefined)),
    );
  }),
].map(large);
