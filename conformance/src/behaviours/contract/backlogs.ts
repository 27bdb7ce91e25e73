// On idle links, steps arrive in the order in which they were sent. Behind a backlog on one link they
// come late, after what another connection began later, and at one node after the others.
import assert from "node:assert/strict";
import { about, direct, large } from "../../direct/cases.js";
import { CHANGEABLE, changesBy } from "../../direct/changes.js";
import { answerOf, isMoved } from "../../direct/claims.js";
import type { Client } from "../../direct/client.js";
import { turns } from "../../direct/interleavings.js";
import { listening } from "../../direct/listener.js";
import { assertLogged, logging, movingOf, readerOf, turnTo } from "../../direct/moving.js";
import { commit, key, SPREAD, set } from "../../direct/records.js";
import { ample } from "../../direct/resending.js";
import type { Case } from "../../suite/case.js";
import { HOUR, numbered, times } from "../../suite/samples.js";

const K: string = key("k");

/** Queues reads on the links to the nodes of these names. Their answers do not matter. */
function backlog({ connection }: Client, names: readonly string[]): Promise<unknown> {
  return Promise.all(times(20, () => answerOf(() => connection.read(names, ample()))));
}

/** How many of `SPREAD` are refused. */
async function refusals(client: Client): Promise<number> {
  const answers = await Promise.all(SPREAD.map((name) => answerOf(() => client.get(name))));
  const fault = answers.find((answer) => answer instanceof Error && !isMoved(answer));
  if (fault) throw fault;
  return answers.filter(isMoved).length;
}

/** Calls whose steps queue behind other work of their connection. */
export const backlogs: readonly Case[] = [
  about("migration")(
    "a state that reaches one node late is obeyed in its turn",
    async (client, rival) => {
      for (const [at, name] of SPREAD.entries()) {
        const revision = 2 * at + 1;
        const late = Promise.all([
          backlog(client, [name]),
          answerOf(() => turnTo(movingOf(client), revision, "paused")),
        ]);
        await turns(2);
        await turnTo(movingOf(rival), revision, "paused");
        assert.equal(
          await refusals(rival),
          SPREAD.length,
          "A pause was answered before a node obeyed it.",
        );
        await turnTo(movingOf(rival), revision + 1, "open");
        await late;
        assert.equal(await refusals(rival), 0, "A node went back to an earlier state.");
      }
    },
  ),

  about("migration")(
    "a change whose last step comes late does not pass a pause",
    async (client, rival) => {
      const reader = readerOf(movingOf(rival));
      const { sweep: _, ...changes } = changesBy(client);
      await client.apply([set(key("last"), { ttl: 9 * HOUR })]);
      let revision = 0;
      for (const [kind, change] of Object.entries(changes)) {
        for (const lag of [0, 1, 2, 3]) {
          await client.apply([set(K, CHANGEABLE)]);
          const late = Promise.all([
            answerOf(() => change(K)),
            turns(lag).then(() => backlog(client, [K])),
          ]);
          await turns(lag);
          await turnTo(movingOf(rival), ++revision, "paused");
          const atPause = await reader.versions([K]);
          await late;
          assert.deepEqual(
            await reader.versions([K]),
            atPause,
            `A late ${kind} changed a paused store.`,
          );
          await turnTo(movingOf(rival), ++revision, "open");
        }
      }
    },
  ),

  about("evict")(
    "two evictions break a tie alike, whichever node answers first",
    async (client, rival) => {
      const expiresAt = Date.now() + HOUR;
      for (const [at, name] of SPREAD.entries()) {
        await client.write(SPREAD.map((one) => commit([set(one, { expiresAt })])));
        await Promise.all([
          backlog(client, [name]),
          backlog(rival, [SPREAD.at(at - 1) as string]),
          client.evict({ keep: 1 }),
          rival.evict({ keep: 1 }),
        ]);
        assert.ok((await client.read(SPREAD)).some(Boolean), "Two evictions went below keep.");
      }
    },
  ),

  direct(
    "watches and logs that start at once each hear all from their own start",
    async (client, rival) => {
      async function change(names: readonly string[]): Promise<unknown> {
        await rival.write(names.map((name) => commit([set(name)])));
        return client.connection.watch;
      }
      const watch = (at: number): Promise<void> =>
        listening(client, (listener) => {
          const names = numbered(`w${at}-`, 8);
          return listener.hears("set", names, () => change(names));
        });
      const log = (at: number): Promise<void> =>
        logging(client, async (started) => {
          const names = numbered(`l${at}-`, 8);
          await change(names);
          await assertLogged(started, "a set just after its start", names);
        });
      for (const observe of [watch, log]) {
        const all = [backlog(client, SPREAD), ...times(3, observe)];
        // All end before a failure is reported, so that nothing writes to a store that is being removed.
        await Promise.allSettled(all);
        await Promise.all(all);
      }
    },
  ),
].map(large);
