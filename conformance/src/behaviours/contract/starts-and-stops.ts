import { about, large } from "../../direct/cases.js";
import { BATCHES, CHANGES_OF_KEYS, type ChangeOfKeys } from "../../direct/changes.js";
import { answerOf } from "../../direct/claims.js";
import { Client } from "../../direct/client.js";
import { interleavings, type Overlap } from "../../direct/interleavings.js";
import { listening } from "../../direct/listener.js";
import { assertLogged, logging } from "../../direct/moving.js";
import { key, keys, NUMBER, set } from "../../direct/records.js";
import { ample } from "../../direct/resending.js";
import { type Case, rule } from "../../suite/case.js";
import type { Context } from "../../suite/context.js";
import { Gate } from "../../suite/gate.js";

const K: string = key("k");

type Racer = readonly [member: keyof typeof CHANGES_OF_KEYS, call: ChangeOfKeys];

const RACERS: readonly Racer[] = [
  ...(Object.entries(CHANGES_OF_KEYS) as [Racer[0], ChangeOfKeys][]),
  // The later commits of a write may land long after it has looked for a lease.
  ["write", BATCHES.write],
];

/** Starts a watch or a log beside a change, in a new store: an earlier lease would have it logged anyway. */
async function raceStart(
  context: Context,
  kind: "watch" | "migration",
  [member, call]: Racer,
  overlap: Overlap,
): Promise<void> {
  const { connect, closeAll, capabilities } = await context.another();
  await closeAll();
  const writer = new Client(await connect());
  const observer = capabilities.shared ? new Client(await connect()) : writer;
  const names = keys("k", 300);
  const before = await writer.apply(names.map((name) => set(name, NUMBER)));
  const ended = new Gate();
  /** The keys whose change was still to be seen. It has ended by the time of the answer. */
  async function unseen(): Promise<string[]> {
    const early = await observer.versions(names).finally(() => ended.pass(0));
    const late = await observer.versions(names);
    return names.filter((_, at) => early[at] === before && late[at] !== before);
  }
  const change = (): Promise<unknown> => answerOf(() => call(writer.connection, names, ample()));
  await overlap(
    () => change().finally(() => ended.open()),
    () =>
      kind === "watch"
        ? listening(observer, async (listener) =>
            listener.hasHeard(`racing ${member}`, await unseen()),
          )
        : logging(observer, async (log) => assertLogged(log, `a racing ${member}`, await unseen())),
  );
  await closeAll();
}

/** Watches and change logs as they begin and end. */
export const startsAndStops: readonly Case[] = [
  large(
    rule(
      "a watch or a change log that starts beside a change hears of it, or can see it",
      async (context) => {
        await context.closeAll();
        const connection = await context.connect();
        for (const kind of ["watch", "migration"] as const)
          for (const racer of RACERS)
            if (connection[kind] && connection[racer[0]])
              await interleavings((overlap) => raceStart(context, kind, racer, overlap));
      },
    ),
  ),

  about("migration")("a log may be stopped twice, or before it has started", (client, app) =>
    listening(client, (listener) =>
      logging(client, async (log) => {
        // Often enough to use up a count of readers.
        for (const other of [client, client, client, app]) {
          other.connection.migration?.changeLog().stop?.();
          (await logging(other, async (stopped) => stopped))?.stop?.();
          await listener.hears("set", [K], async () => {
            await app.apply([set(K)]);
            return client.connection.watch;
          });
          await assertLogged(log, "a set after another log stopped twice", [K]);
        }
      }),
    ),
  ),
];
