import assert from "node:assert/strict";
import type { Content, Mutation, Range } from "@keygrove/core/adapter";
import { about, direct } from "../../direct/cases.js";
import type { Client } from "../../direct/client.js";
import { interleavings, staggered } from "../../direct/interleavings.js";
import {
  add,
  between,
  check,
  commit,
  expired,
  key,
  keys,
  LONG_AGO,
  only,
  PARTITION,
  remove,
  renew,
  set,
} from "../../direct/records.js";
import { ample } from "../../direct/resending.js";
import type { Case } from "../../suite/case.js";
import { HOUR, MOMENT, numbered, outlive } from "../../suite/samples.js";

const [A, K, Z] = [key("a"), key("k"), key("z")];
const META: string = '{"m":"kept"}';

const number = (data: number | string): Partial<Content> => ({ kind: "json", data: `${data}` });

/** The ways in which `client` can delete the key `K`. */
function removalsBy(client: Client): (() => Promise<unknown>)[] {
  const byCommit = (): Promise<unknown> => client.apply([remove(K)]);
  return client.connection.erase ? [byCommit, () => client.erase([only(K)])] : [byCommit];
}

/** The duties of `erase`, `count`, `increment`, `expire` and `nextSweep`. */
export const members: readonly Case[] = [
  about("erase")("erase takes all its ranges, and counts the live entries", async (client) => {
    const expiries = [undefined, LONG_AGO, Date.now() + HOUR];
    const names = [..."abcdefgh"].map(key);
    await client.apply(names.map((name, at) => set(name, { expiresAt: expiries[at % 3] })));
    const ranges = [between(A, key("d")), between(key("e"), key("g")), between(key("x"), Z)];
    assert.equal(await client.erase(ranges), 3);
    assert.deepEqual(await client.names(), [key("d"), key("g")]);
    assert.deepEqual(await client.versions([A, key("c")]), [undefined, undefined]);
    assert.equal(await client.erase(ranges), 0);
  }),

  about("erase")("an erase and a racing commit take turns", async (client, rival) => {
    const shapes: readonly [ranges: Range[], checked: string[], padding: Mutation[]][] = [
      [[PARTITION], [A, Z], []],
      [[only(A), between(K, key("zz"))], [A, Z], []],
      // A long commit takes its locks in several steps, so the two may deadlock.
      [[PARTITION], [A], keys("m", 2100).map(remove)],
    ];
    for (const [ranges, checked, padding] of shapes) {
      await interleavings(async (overlap) => {
        const version = await client.apply([set(A), remove(K), set(Z)]);
        // Before the erase it adds a key that the erase must take. After it, its check fails.
        const checks = checked.map((name) => check(name, { version }));
        const [erased, { ok }] = await overlap(
          () => client.erase(ranges),
          () => rival.commit(commit([set(K), ...padding], checks)),
        );
        const seen = { erased, left: await client.names() };
        assert.deepEqual(seen, { erased: ok ? 3 : 2, left: [] });

        await client.apply([set(A), set(Z)]);
        const [count] = await overlap(
          () => client.erase(ranges),
          () => rival.apply([set(A), set(K), set(Z)]),
        );
        const left = (await client.names()).length;
        assert.equal(left, count === 3 ? 0 : 3, `An erase took ${count} keys and left ${left}.`);
      });
    }
  }),

  about("erase")("an erase takes a new key that was seen beside the old", async (client, rival) => {
    const areTogether = async (): Promise<boolean> => (await rival.read([A, K])).every(Boolean);
    for (const others of [[], keys("m", 300)]) {
      await interleavings(async (overlap) => {
        await client.apply([remove(K), ...[A, ...others].map((name) => set(name))]);
        const [, [, looks]] = await overlap(
          () => client.erase([PARTITION]),
          () => Promise.all([rival.apply([set(K)]), staggered(6, areTogether)]),
        );
        const hasOutlived = looks.includes(true) && (await client.get(K));
        assert.ok(!hasOutlived, "A key was there before an erase, and outlived it.");
      });
    }
  }),

  about("count")("a count goes on from where it stopped, past expired entries", async (client) => {
    const names = keys("k", 60);
    const hasExpired = (at: number): boolean => at % 4 === 0 || (at > 20 && at < 35);
    await client.apply(
      names.map((name, at) => set(name, { expiresAt: hasExpired(at) ? LONG_AGO : undefined })),
    );
    const ranges = [between(A, names[10] as string), between(names[15] as string, Z)];
    const live = names.filter((_, at) => !hasExpired(at) && (at < 10 || at >= 15)).length;
    // With a range beyond the partition, other nodes answer too.
    for (const some of [ranges, [...ranges, between("q", "z")]])
      for (const limit of [1, 2, 7, 10, 54, 55, 56])
        assert.equal(await client.count(some, limit), live, `With a limit of ${limit}.`);
  }),

  about("increment")(
    "increment declines all but a number, and leaves it as it was",
    async (client) => {
      const most = Number.MAX_SAFE_INTEGER;
      const declined: [Partial<Content>, number[]][] = [
        ...(["text", "rich"] as const).map((kind): [Partial<Content>, number[]] => [
          { kind, data: "5" },
          [1],
        ]),
        [{ kind: "bytes", data: Uint8Array.of(0x35) }, [1]],
        ...['"5"', "null", "true", "[5]", "{}"].map((json): [Partial<Content>, number[]] => [
          number(json),
          [1],
        ]),
        [number(most), [1]],
        [number(-most), [-1]],
        [number(most - 1), [1, 1, -5]],
        [number("1e+21"), [1]],
        [number(0), [1e300]],
      ];
      const names = keys("k", declined.length);
      await client.apply(declined.map(([content], at) => set(names[at] as string, content)));
      const stored = await client.read(names);
      const increments = declined.map(([, amounts], at) => add(names[at] as string, amounts, HOUR));
      const answers = await client.increment([...increments, add(A, [most, 1]), add(Z, [1])]);
      assert.deepEqual(
        answers.slice(0, -1),
        [...names, A].map(() => undefined),
      );
      assert.deepEqual(await client.read([...names, A]), [...stored, undefined]);
      assert.equal((await client.get(Z))?.data, answers.at(-1) === 0 ? "1" : undefined);
    },
  ),

  about("increment")("increment adds as doubles do, and keeps meta and expiry", async (client) => {
    const sums: [before: number, ...amounts: number[]][] = [
      [1, 2],
      [5, -5],
      [3, 0],
      [0.1, 0.2],
      [2 ** 31 - 1, 1],
      [1e15, 1],
      [Number.MAX_SAFE_INTEGER - 1, 1],
      [1 - Number.MAX_SAFE_INTEGER, -1],
      [1, 2 ** 52, 0.5, -(2 ** 52)],
      [1e-7, 1e-7],
      [0, 5e-324],
    ];
    for (const [at, [before, ...amounts]] of sums.entries()) {
      const rest = { meta: META, expiresAt: at % 2 ? Date.now() + HOUR : undefined };
      await client.apply([set(K, { ...number(before), ...rest })]);
      const increment = add(K, amounts, 5 * HOUR);
      const [answer] = await client.increment([increment]);
      if (answer === undefined) continue;
      const sum = number(amounts.reduce((total, amount) => total + amount, before));
      const entry = { name: K, version: increment.version, ...sum, ...rest };
      assert.deepEqual([answer, await client.get(K)], [before, entry]);
    }
  }),

  about("increment")("an increment and a racing write take turns", async (client, rival) => {
    await interleavings(async (overlap) => {
      const increment = async (by = client): Promise<number | undefined> =>
        (await by.increment([add(K, [1])]))[0];
      await client.apply([remove(K)]);
      const firsts = (await overlap(increment, () => increment(rival))).filter(
        (n) => n !== undefined,
      );
      assert.deepEqual(firsts.sort(), [0, 1].slice(0, firsts.length), "An increment was lost.");

      const version = await client.apply([set(K, number(1))]);
      const [before, { ok }] = await overlap(increment, () =>
        rival.commit(commit([set(K, number(100))], [check(K, { version })])),
      );
      if (before !== undefined)
        assert.deepEqual([before, (await client.get(K))?.data], ok ? [100, "101"] : [1, "2"]);

      await client.apply([set(K, { ...number(1), expiresAt: LONG_AGO })]);
      const [found] = await overlap(increment, () => rival.apply([set(K, number(100))]));
      const sum = (await client.get(K))?.data;
      assert.equal(
        sum,
        found === 100 ? "101" : "100",
        "An increment replaced a key that had been set anew.",
      );

      await client.apply([set(K, number(1))]);
      const [onText] = await overlap(increment, () => rival.apply([set(K)]));
      assert.ok(onText === undefined || onText === 1, `An increment of text gave ${onText}.`);
      assert.equal((await client.get(K))?.kind, "text", "An increment replaced text.");

      await client.apply([set(K, number(Number.MAX_SAFE_INTEGER - 1))]);
      const atTop = await overlap(increment, () => increment(rival));
      assert.ok(atTop.includes(undefined), "Two increments were answered, and only one fits.");

      for (const removal of removalsBy(rival)) {
        await client.apply([set(K, number(1))]);
        const [seen] = await overlap(increment, removal);
        assert.equal(
          (await client.get(K))?.data,
          seen === 0 ? "1" : undefined,
          "A deleted key came back.",
        );
      }
    });
  }),

  about("expire")("changes of one key's expiry go in order, and keep its value", async (client) => {
    const value = { kind: "bytes", data: Uint8Array.of(0, 255), meta: META } as const;
    const version = await client.apply([set(K, value), set(A, { ttl: HOUR })]);
    const first = renew(K, { ttl: HOUR, ifVersion: version });
    const last = renew(K, { expiresAt: Date.now() + 2 * HOUR, ifVersion: first.version });
    const changes = [first, renew(K, { ifVersion: version }), last, renew(K, { ifVersion: "no" })];
    const answers = await client.expire(changes);
    const done = answers.includes(undefined) ? answers.indexOf(undefined) : answers.length;
    const expected = [true, false, true, false].map((answer, at) =>
      at < done ? answer : undefined,
    );
    assert.deepEqual(answers, expected);
    if (done > 2) {
      const { expiresAt } = last;
      assert.deepEqual(await client.get(K), {
        name: K,
        version: last.version,
        ...value,
        expiresAt,
      });
    }
    const [hasEnded, isBack] = await client.expire([renew(A, { expiresAt: LONG_AGO }), renew(A)]);
    if (hasEnded) assert.deepEqual([isBack ?? false, await client.get(A)], [false, undefined]);
  }),

  about("expire")("an expiry change and a racing write take turns", async (client, rival) => {
    await interleavings(async (overlap) => {
      const change = (ifVersion?: string) => () =>
        client.expire([renew(K, { ttl: HOUR, ifVersion })]);
      for (const write of [() => rival.apply([set(K, { data: "new" })]), ...removalsBy(rival)]) {
        await client.apply([set(K, { data: "old" })]);
        await overlap(change(), write);
        assert.notEqual((await client.get(K))?.data, "old", "expire brought the old value back.");
      }
      const version = await client.apply([set(K)]);
      const [[isChanged], { ok }] = await overlap(change(version), () =>
        rival.commit(commit([set(K)], [check(K, { version })])),
      );
      assert.notEqual(isChanged ?? false, ok, "One version must pass exactly one of two checks.");
    });
  }),

  about("expire")(
    "an expiry change that a race declines takes the later ones along",
    (client, rival) =>
      interleavings(async (overlap) => {
        await client.apply([set(K)]);
        const [answers] = await overlap(
          () => client.expire([HOUR, 2 * HOUR, undefined].map((ttl) => renew(K, { ttl }))),
          () => rival.apply([set(K)]),
        );
        const isInOrder = answers.every((answer, at) => answer !== undefined || !answers[at + 1]);
        assert.ok(isInOrder, "A change was applied after an earlier one of its key was declined.");
      }),
  ),

  about("nextSweep")("nextSweep knows of every expiry, and only reads", async (client, rival) => {
    const assertDueIn = async (most: number): Promise<void> => {
      const wait = await client.connection.nextSweep?.(ample());
      assert.ok(Number(wait) <= most, `A key expires in ${most} ms, and nextSweep gave ${wait}.`);
    };
    await assertDueIn(Infinity);
    await rival.apply([set(A, { ttl: 9 * HOUR }), set(K)]);
    await assertDueIn(9 * HOUR);
    if ((await rival.increment([add(Z, [1], 5 * HOUR)]))[0] === 0) await assertDueIn(5 * HOUR);
    await rival.apply([expired(Z)]);
    const [before] = await rival.increment([add(Z, [1], 3 * HOUR)]);
    await client.sweepAll();
    if (before === 0) await assertDueIn(3 * HOUR);
    if ((await rival.expire([renew(K, { ttl: HOUR })]))[0]) await assertDueIn(HOUR);
    await rival.apply([set(K, { ttl: 1010 })]);
    // An adapter may add a moment, so as to wake when the key has certainly expired.
    await assertDueIn(1050);
    await rival.apply([set(K, { ttl: MOMENT })]);
    await outlive(MOMENT);
    await assertDueIn(0);
    await assertDueIn(0);
    // A key that had expired before the last sweep must not hide one that expires next.
    await client.sweepAll();
    await rival.apply([expired(A), set(K, { ttl: 200 })]);
    await assertDueIn(240);
  }),

  about("nextSweep")(
    "nextSweep knows of an expiry that is given beside a removal",
    async (client, rival) => {
      const removals: Record<string, () => Promise<unknown>> = {
        sweep: () => client.sweep(),
        evict: () => client.evict({ keep: 2 }),
        erase: () => client.erase([only(A)]),
        delete: () => client.apply([remove(A)]),
      };
      await client.apply([set(Z, { ttl: 9 * HOUR }), set(key("zz"), { ttl: 9 * HOUR })]);
      for (const [member, removal] of Object.entries(removals)) {
        await interleavings(async (overlap) => {
          await client.apply([remove(K), expired(A)]);
          await overlap(removal, () =>
            rival.apply([set(K, { ttl: HOUR, meta: '{"spared":"1"}' })]),
          );
          const wait = Number(await client.connection.nextSweep?.(ample()));
          assert.ok(wait < 2 * HOUR, `After a racing ${member}, nextSweep missed a key: ${wait}.`);
        });
      }
    },
  ),

  direct("what a connection says of itself is usable", async (client, rival, { another }) => {
    const { connection } = client;
    const { concurrency = 1, maxInFlight = concurrency, identity } = connection;
    for (const count of [concurrency, maxInFlight])
      assert.ok(count >= 1, `Nothing can be sent with ${count} calls in flight.`);
    await connection.ping?.(ample());
    for (const name of [K, ...numbered("k", 16)]) {
      const orders = [
        [K, name],
        [name, K],
        [name, name, K],
      ];
      const routes = new Set(orders.map((names) => connection.routeOf?.(names, [])));
      assert.equal(routes.size, 1, "The same work got two routes.");
    }
    assert.equal(rival.connection.identity, identity, "One store has two identities.");
    const neighbour = await (await another()).connect();
    if (identity !== undefined)
      assert.notEqual(neighbour.identity, identity, "Two stores have one identity.");
  }),
];
