// A pause reaches the nodes of a backend one after another, and a long call spans several requests.

import assert from "node:assert/strict";
import { type Connection, type Content, partitionOf } from "@keygrove/core/adapter";
import { assertSameList } from "../../direct/assertions.js";
import { about, large } from "../../direct/cases.js";
import { BATCHES, CHANGES_OF_KEYS, type ChangeOfKeys } from "../../direct/changes.js";
import { answerOf, isMoved, slotOf } from "../../direct/claims.js";
import { interleavings } from "../../direct/interleavings.js";
import { logging, movingOf, readerOf, readLog, readLogNow, turnTo } from "../../direct/moving.js";
import {
  between,
  commit,
  keeping,
  key,
  keys,
  LONG_AGO,
  NUMBER,
  SPREAD,
  set,
  stateAt,
} from "../../direct/records.js";
import { ample, ampleOnce } from "../../direct/resending.js";
import type { Case } from "../../suite/case.js";
import { HOUR, MOST_ITEMS, numbered } from "../../suite/samples.js";

const K: string = key("k");
const PARTITIONS: readonly string[] = numbered("many", 400);
const CROWD: readonly string[] = keys("k", 1500);

/** A call that changes all these keys, with one slot of its answer for each or one for all. */
type Change = readonly [member: keyof Connection, names: readonly string[], call: ChangeOfKeys];

const CHANGES: readonly Change[] = [
  ["write", SPREAD, BATCHES.write],
  ["increment", SPREAD, BATCHES.increment],
  ["expire", SPREAD, BATCHES.expire],
  // A long call is still under way when a pause that began later has ended.
  ["increment", CROWD.slice(0, MOST_ITEMS), BATCHES.increment],
  ["expire", CROWD.slice(0, MOST_ITEMS), BATCHES.expire],
  ["erase", PARTITIONS, (app, _, by) => app.erase?.([between("many", "manz")], by)],
  ["evict", CROWD, (app, { length }, by) => app.evict?.(keeping(1, { limit: length }), by)],
];

const resetting: ChangeOfKeys = (connection, names, by) =>
  connection.write([commit(names.map((name) => set(name, NUMBER)))], by);

/** Calls that a pause meets halfway. */
export const pauses: readonly Case[] = [
  large(
    about("migration")(
      "a pause that is answered holds on every node, and MOVED is true",
      async (client, app) => {
        const moving = movingOf(client);
        const reader = readerOf(moving);
        let revision = 0;
        for (const [member, names, call] of CHANGES.filter(([one]) => app.connection[one])) {
          const attempt = async (): Promise<unknown> => call(app.connection, names, ampleOnce());
          const isOnePartition = new Set(names.map(partitionOf)).size === 1;
          await interleavings(async (overlap) => {
            const sets = names.map((name) => set(name, { ...NUMBER, ttl: HOUR }));
            await app.write(isOnePartition ? [commit(sets)] : sets.map((one) => commit([one])));
            const before = await reader.versions(names);
            const replaces = revision++;
            const pause = async (): Promise<boolean> =>
              moving.writeState(replaces, stateAt(revision, "paused"), ample());
            // The second is a retry, which may be answered first.
            const pausing: Promise<boolean>[] = [];
            const [[, atPause], answer] = await overlap(
              async () => {
                pausing.push(pause(), pause());
                await Promise.race(pausing);
                return Promise.all([attempt().catch(() => {}), reader.versions(names)]);
              },
              () => attempt().catch((fault: unknown) => fault),
            );
            await Promise.all(pausing);
            const after = await reader.versions(names);
            assertSameList(`In a paused store, after ${member}`, after, atPause);
            const isWronglyRefused = names.some(
              (_, at) => isMoved(slotOf(answer, at)) && after[at] !== before[at],
            );
            assert.ok(!isWronglyRefused, `${member} was refused with MOVED, and changed a key.`);
            await turnTo(moving, ++revision, "open");
          });
        }
      },
    ),
  ),

  large(
    about("migration")(
      "a call that lost a race meets the pause when it tries again",
      async (client, app) => {
        const moving = movingOf(client);
        const reader = readerOf(moving);
        let revision = 0;
        for (const [member, call] of Object.entries(CHANGES_OF_KEYS)) {
          if (!app.connection[member as keyof Connection]) continue;
          // Beside a write too, since an erase leaves the next one nothing to do.
          const racers = [call, call, call, resetting].map(
            (change, at) => () => change((at % 2 ? client : app).connection, [K], ample()),
          );
          await interleavings(async (overlap) => {
            await app.apply([set(K, NUMBER)]);
            const [, atPause] = await overlap(
              () => Promise.all(racers.map(answerOf)),
              () => turnTo(moving, ++revision, "paused").then(() => reader.versions([K])),
            );
            assertSameList(
              `In a paused store, after a crowd of ${member}`,
              await reader.versions([K]),
              atPause,
            );
            await turnTo(moving, ++revision, "open");
          });
        }
      },
    ),
  ),

  large(
    about("migration")(
      "a sweep or an eviction that a pause meets has ended by its answer",
      (client, app) =>
        logging(client, async (log) => {
          const moving = movingOf(client);
          const removals: [member: string, Partial<Content>, call: () => Promise<number>][] = [
            ["sweep", { expiresAt: LONG_AGO }, () => app.sweep(CROWD.length)],
            ["evict", { ttl: HOUR }, () => app.evict({ limit: CROWD.length })],
          ];
          let revision = 0;
          for (const [member, expiry, call] of removals) {
            await interleavings(async (overlap) => {
              await app.apply(CROWD.map((name) => set(name, expiry)));
              await readLog(log);
              // Only a log shows when expired entries went, and a read may queue behind the removal.
              const [atPause] = await overlap(
                () => turnTo(moving, ++revision, "paused").then(() => readLogNow(log)),
                () => call().catch(() => {}),
              );
              const [known, later] = [new Set(atPause ?? CROWD), await readLog(log)];
              const late = later?.filter((name) => !known.has(name)) ?? [];
              assert.ok(late.length === 0, `${member} took ${late.length} keys of a paused store.`);
              await turnTo(moving, ++revision, "open");
            });
          }
        }),
    ),
  ),
];
