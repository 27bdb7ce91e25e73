import assert from "node:assert/strict";
import { LEASE_MILLISECONDS } from "@keygrove/core/adapter";
import { about, direct, large } from "../../direct/cases.js";
import { CHANGEABLE, changesBy } from "../../direct/changes.js";
import { Client } from "../../direct/client.js";
import { interleavings, observing } from "../../direct/interleavings.js";
import { listening } from "../../direct/listener.js";
import { assertLogged, logging, readLog, readLogNow } from "../../direct/moving.js";
import { add, between, key, keys, PARTITION, remove, renew, set } from "../../direct/records.js";
import { ample } from "../../direct/resending.js";
import type { Case } from "../../suite/case.js";
import { HOUR, LONGEST_NAME, times } from "../../suite/samples.js";

const K: string = key("k");

/** The duties of `Migration.changeLog`. */
export const changeLog: readonly Case[] = [
  large(
    about("migration")(
      "the change log has all of a large call, or says so",
      async (client, app) => {
        const [deleted, names] = [key("a"), keys("k", 20_000)];
        await app.apply([set(deleted)]);
        await logging(client, async (log) => {
          await app.apply([remove(deleted), ...names.map((name) => set(name, CHANGEABLE))]);
          await app.apply([set(LONGEST_NAME)]);
          await assertLogged(log, "a commit", [deleted, LONGEST_NAME, ...names]);
          const some = names.slice(0, 512);
          const sums = await app.increment(some.map((name) => add(name, [1])));
          await assertLogged(
            log,
            "an increment",
            some.filter((_, at) => sums[at]),
          );
          const renewals = await app.expire(some.map((name) => renew(name, { ttl: 1000 * 60 })));
          await assertLogged(
            log,
            "an expire",
            some.filter((_, at) => renewals[at]),
          );
          await app.evictAll({ keep: 18_000, limit: 2000 });
          const left = new Set(await app.names());
          await assertLogged(
            log,
            "an eviction",
            names.filter((name) => !left.has(name)),
          );
          await app.erase([PARTITION]);
          await assertLogged(log, "an erase", [...left]);
        });
      },
    ),
  ),

  large(
    about("migration")(
      "a change log that falls 200,000 changes behind is whole, or says so",
      (client, app) =>
        logging(client, async (log) => {
          const names = keys("k", 100_000);
          await app.apply([set(key("first"))]);
          await logging(app, async (follower) => {
            // This one keeps up with small writes, which begin after the long one and end before it.
            let isHeard = false;
            async function follow(): Promise<void> {
              await client.apply([set(key("small"))]);
              const logged = await readLog(follower);
              isHeard ||= logged?.includes(names[0] as string) ?? true;
            }
            await observing(() => app.apply(names.map((name) => set(name))), follow);
            await follow();
            assert.ok(isHeard, "A log that was read meanwhile lacks a long commit.");
          });
          await app.erase([between(key("k"), key("l"))]);
          await assertLogged(log, "a backlog", [key("first"), ...names]);
        }),
    ),
  ),

  large(
    about("migration")(
      "a change log that falls 12,000 calls behind is whole, or says so",
      (client, app) =>
        logging(client, async (log) => {
          const [left, written] = [keys("k", 12_000), [] as string[]];
          // A slow backend gets fewer, since the log must be read within its lease.
          const end = performance.now() + LEASE_MILLISECONDS / 5;
          async function keepWriting(): Promise<void> {
            for (let name = left.pop(); name && performance.now() < end; name = left.pop()) {
              await app.apply([set(name)]);
              written.push(name);
            }
          }
          await Promise.all(times(4, keepWriting));
          await assertLogged(log, "many calls", written);
        }),
    ),
  ),

  about("migration")("each of two change logs has every kind of change", (client, app) =>
    logging(client, async (first) => {
      await logging(app, async (second) => {
        await app.apply([set(K, { ttl: 9 * HOUR })]);
        const { sweep: _, ...changes } = changesBy(app);
        for (const [kind, change] of Object.entries(changes)) {
          await app.apply([set(key(kind), CHANGEABLE)]);
          for (const log of [first, second]) await log?.read(ample());
          if (!(await change(key(kind)))) continue;
          for (const log of [first, second]) {
            const isLogged = (await log?.read(ample()))?.includes(key(kind));
            assert.ok(isLogged, `A change log lacks the ${kind} of a key.`);
          }
        }
      });
      await logging(client, async (second) => {
        await app.apply([set(K)]);
        for (const log of [first, second])
          await assertLogged(log, "a set, with two logs on one connection", [K]);
      });
      await app.apply([set(K)]);
      await assertLogged(first, "a set after another log stopped", [K]);
    }),
  ),

  about("migration")(
    "a write beside a read of the log is in that read or the next",
    (client, app) =>
      logging(client, (log) =>
        interleavings(async (overlap) => {
          await app.apply([set(key("a"))]);
          const [logged] = await overlap(
            async () => log?.read(ample()),
            () => app.apply([set(K)]),
          );
          await assertLogged(log, "a racing write", logged?.includes(K) === false ? [K] : []);
        }),
      ),
  ),

  large(
    about("migration")("a change that can be read is in the log", (client, app) =>
      logging(client, async (log) => {
        const reader = client.ways.at(-1) as Client;
        const { sweep: _, ...changes } = changesBy(app);
        await app.apply([set(key("last"), { ttl: 9 * HOUR })]);
        for (const [kind, change] of Object.entries(changes)) {
          await interleavings(async (overlap) => {
            const before = await app.apply([set(K, CHANGEABLE)]);
            await readLog(log);
            async function look(): Promise<void> {
              const [version] = await reader.versions([K]);
              const logged = version === before ? undefined : await readLogNow(log);
              assert.ok(
                logged?.includes(K) ?? true,
                `The ${kind} of a key was seen, and is not in the log.`,
              );
            }
            await overlap(() => change(K), look);
          });
        }
      }),
    ),
  ),

  about("migration")("a slow write is logged although a later one was read first", (client, app) =>
    logging(client, (log) =>
      interleavings(async (overlap) => {
        const names = keys("slow", 500);
        const [, logged] = await overlap(
          () => app.apply(names.map((name) => set(name))),
          () => client.apply([set(K)]).then(() => log?.read(ample())),
        );
        const known = new Set(logged ?? names);
        await assertLogged(
          log,
          "a slow write",
          names.filter((name) => !known.has(name)),
        );
      }),
    ),
  ),

  large(
    direct(
      "a busy store hides no change from the watch or the log of another",
      async (client, app, context) => {
        if (!client.connection.watch && !client.connection.migration) return;
        const neighbour = new Client(await (await context.another()).connect());
        const noisy = (): Promise<string> =>
          neighbour.apply(keys("n", 25_000).map((name) => set(name)));
        await listening(client, (listener) =>
          logging(client, async (log) => {
            await app.apply([set(key("before"))]);
            // In a feed that stores share, a page may have nothing of this one and not be the last.
            await logging(neighbour, noisy);
            await app.apply([set(K)]);
            await assertLogged(log, "a set beside a busy store", [key("before"), K]);
            if (client.connection.watch) await listener.hasHeard("set", [key("before"), K]);
          }),
        );
      },
    ),
  ),

  about("migration")("a change log has nothing of another store", async (client, _, context) => {
    const neighbour = new Client(await (await context.another()).connect());
    await logging(client, async (log) => {
      await logging(neighbour, () => neighbour.apply([set(K)]));
      assert.ok(!(await log?.read(ample()))?.includes(K), "The log named a key of another store.");
    });
  }),
];
