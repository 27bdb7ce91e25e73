import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { type Connection, deadlineIn } from "@keygrove/core/adapter";
import type { Call } from "../../contract-model/call.js";
import { modelled, observed } from "../../contract-model/cases.js";
import * as reads from "../../contract-model/reads.js";
import * as writes from "../../contract-model/writes.js";
import { answerOf } from "../../direct/claims.js";
import { Client, WHOLE } from "../../direct/client.js";
import { interleavings } from "../../direct/interleavings.js";
import { Listener } from "../../direct/listener.js";
import {
  add,
  check,
  commit,
  expired,
  keeping,
  key,
  NUMBER,
  only,
  PARTITION,
  renew,
  set,
} from "../../direct/records.js";
import { retrying } from "../../direct/resending.js";
import { eventually } from "../../suite/assertions.js";
import { type Case, rule, ruleIf } from "../../suite/case.js";
import { HOUR } from "../../suite/samples.js";

/** More than a pool of the caller's would grow by. */
const CONNECTIONS: number = 24;

/** A password after a user's name or as a parameter, unless stars stand for it. */
const PASSWORD: RegExp =
  /:\/\/[^/@:]*:(?!\*+@)[^/@]+@|[?&;\s](?:password|pwd)=(?!\*+(?:[&;\s]|$))[^&;\s]/i;

const K: string = key("k");

/** One call of each member that reads or changes keys. */
const callsOnKeys = (): Call[] => [
  reads.readNow(K),
  reads.read([K]),
  reads.scan(WHOLE),
  reads.count([PARTITION], 1000),
  reads.ping(),
  reads.nextSweep(),
  writes.writeNow(commit([set(key("now"))], [check(K, "present")])),
  writes.write([commit([set(key("later"))], [check(K, "present")])]),
  writes.increment([add(K, [1])]),
  writes.expire([renew(K, { ttl: HOUR })]),
  writes.sweepAll(1000),
  writes.evictAll(keeping(1)),
  writes.erase([only(K)]),
];

/** What an adapter says of itself, what a new connection knows, and what `close` releases and leaves alone. */
export const connections: readonly Case[] = [
  rule("the location holds no password", async ({ adapter }) => {
    assert.ok(!PASSWORD.test(adapter.location), "The adapter's location holds a password.");
  }),

  ruleIf(["shared"], "closed connections keep no process alive", async (context) => {
    // Short, so that a timer which a call has left running ends while the case waits.
    const soon = () => deadlineIn(5000);
    await context.closeAll();
    // What has just been closed may take a moment to go, and would then hide as much.
    await sleep(100);
    const before = process.getActiveResourcesInfo().length;
    for (let round = 0; round < CONNECTIONS; round++) {
      const connection = await context.connect();
      const stop = await connection.watch?.(new Listener(), soon());
      const log = connection.migration?.changeLog();
      await log?.start(soon());
      await retrying((by) => connection.write([commit([set(key("k"))])], by), soon());
      await retrying((by) => connection.read([key("k")], by), soon());
      log?.stop?.();
      await stop?.();
      await context.disconnect(connection);
    }
    await eventually(() => {
      const open = process.getActiveResourcesInfo();
      const problem = `${CONNECTIONS} closed connections left these open: ${[...new Set(open)].join(", ")}.`;
      assert.ok(open.length - before < CONNECTIONS - 4, problem);
    });
  }),

  {
    ...modelled(
      "a watch and a change log outlast whatever others start, stop or close",
      async (subject) => {
        const [writer, observer] = subject.connections as [Connection, Connection];
        const change = (part: string): Promise<unknown> =>
          subject.perform(writes.write([commit([set(key(part))])]), writer);
        const visit = async (
          connection: Connection,
          kind: "watch" | "migration",
        ): Promise<void> => {
          const { length } = subject.observers;
          await subject.observe(kind, connection);
          await change("during");
          await subject.settle();
          for (const added of subject.observers.slice(length)) await subject.dismiss(added);
        };
        const disturbances = (["watch", "migration"] as const).flatMap((kind) => [
          () => visit(writer, kind),
          () => visit(observer, kind),
          ...[false, true].map((isAnew) => async () => {
            const visitor = await subject.connect(isAnew);
            await visit(visitor, kind);
            await subject.disconnect(visitor);
          }),
        ]);
        for (const disturb of [
          ...disturbances,
          () => observed(subject.context, subject.backend, async () => {}),
          // So far the observers were on an adapter of their own. These share theirs with visitors.
          () => subject.observe("watch", writer),
          () => subject.observe("migration", writer),
          ...disturbances,
        ]) {
          await change("before");
          await disturb();
          await change("after");
          await subject.settle();
        }
      },
    ),
    needs: ["shared"],
  },

  modelled(
    "any call on keys may be the first to meet the keys and state that were left",
    async (subject) => {
      await subject.perform(
        writes.write([
          commit([
            set(K, { ...NUMBER, ttl: HOUR }),
            set(key("last"), { ttl: 9 * HOUR }),
            expired(key("lapsed")),
          ]),
        ]),
      );
      for (const [at, access] of (["paused", "closed", "open"] as const).entries()) {
        if (access !== "open" && !subject.first.migration) continue;
        await subject.performAll([writes.turn(at + 1, access)]);
        for (const call of callsOnKeys()) {
          await subject.reopen();
          await subject.performAll([call]);
        }
        await subject.audit();
      }
    },
  ),

  ruleIf(["shared"], "a connect beside the last close finds the store in use", async (context) => {
    await context.closeAll();
    let last = await context.connect();
    await interleavings(async (overlap) => {
      for (const isBusy of [false, true]) {
        // As the Store leaves a call that it has given up on.
        const abandoned =
          isBusy && answerOf(() => last.write([commit([set(key("a"))])], deadlineIn(1000)));
        const [, next] = await overlap(() => context.disconnect(last), context.connect);
        // The contract does not say that it ever ends.
        await Promise.race([abandoned, sleep(50)]);
        const other = await context.connect();
        const version = await new Client(next).apply([set(K)]);
        assert.deepEqual(await new Client(other).versions([K]), [version]);
        await context.disconnect(other);
        last = next;
      }
    });
  }),
];
