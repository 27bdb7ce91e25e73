import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { quote } from "@keygrove/core/adapter";
import { modelled } from "../../contract-model/cases.js";
import { turn } from "../../contract-model/writes.js";
import { about, large } from "../../direct/cases.js";
import { CHANGEABLE, changesBy } from "../../direct/changes.js";
import { interleavings } from "../../direct/interleavings.js";
import { listening } from "../../direct/listener.js";
import { key, keys, PARTITION, set } from "../../direct/records.js";
import { eventually } from "../../suite/assertions.js";
import type { Case } from "../../suite/case.js";
import { HOUR, LONGEST_NAME, outlive, textOf } from "../../suite/samples.js";

const K: string = key("k");

/** The duties of `watch`. */
export const hints: readonly Case[] = [
  about("watch")("a watcher hears of every kind of change, by any connection", (client, rival) =>
    listening(client, async (listener) => {
      for (const [turn, writer] of [...new Set([rival, ...client.ways])].entries()) {
        await writer.apply([set(K, { ttl: 9 * HOUR })]);
        for (const [kind, change] of Object.entries(changesBy(writer))) {
          const name = key(kind + turn);
          const content = kind === "sweep" ? { ttl: 1 } : CHANGEABLE;
          await listener.hears("set", [name], () => writer.apply([set(name, content)]));
          await listener.hears(kind, [name], () => change(name));
        }
      }
    }),
  ),

  large(
    about("watch")("a hint comes when a read can see the change", (client, rival) =>
      listening(client, async (listener) => {
        let seen: Promise<(string | undefined)[]>[] = [];
        const look = (): Promise<(string | undefined)[]> =>
          Promise.all(client.ways.map((way) => way.get(K).then((entry) => entry?.version, String)));
        listener.onHint = () => seen.push(look());
        await rival.apply([set(key("last"), { ttl: 9 * HOUR })]);
        for (const writer of new Set([rival, client])) {
          const { sweep: _, ...changes } = changesBy(writer);
          for (const [kind, change] of Object.entries(changes)) {
            for (const step of [() => writer.apply([set(K, CHANGEABLE)]), () => change(K)]) {
              // It may leave a snapshot that the next read would use again.
              await look();
              seen = [];
              if (!(await step())) continue;
              const [version] = await writer.versions([K]);
              await eventually(async () => {
                const isSeen = (await Promise.all(seen)).some((all) =>
                  all.every((one) => one === version),
                );
                assert.ok(isSeen, `No hint came after the change, with a set and a ${kind}.`);
              });
            }
          }
        }
        listener.onHint = undefined;
        await Promise.all(seen);
      }),
    ),
  ),

  large(
    about("watch")(
      "a change that comes while a watcher is told of another is told too",
      (client, rival) =>
        listening(client, async (listener) => {
          let round = 0;
          await interleavings(async (overlap) => {
            const names = keys(`k${round++}-`, 2);
            const [told, quiet] = names.map((name) => () => rival.apply([set(name)])) as [
              () => Promise<string>,
              () => Promise<string>,
            ];
            const hinted = new Promise<void>((resolve) => {
              listener.onHint = resolve;
            });
            // The first lasts until its hint, so that the second meets every step of the delivery.
            await listener.hears("set", names, () =>
              overlap(() => told().then(() => Promise.race([hinted, sleep(300)])), quiet),
            );
          });
        }),
    ),
  ),

  about("watch")("hints name keys exactly, however long or odd", (client, rival) =>
    listening(client, async (listener) => {
      const odd = ["a,b \"c\" 'd'", "a%00b", "a%0Ab", "a%2Fb", "a/b/c", "😀", textOf(2046)];
      for (const names of [[LONGEST_NAME], ["user:/a/b"], odd.map(key)])
        await listener.hears("set", names, () => rival.apply(names.map((name) => set(name))));
      for (const name of listener.names)
        assert.ok(await client.get(name), `A hint named ${quote(name)}, which is no key.`);
    }),
  ),

  large(
    about("watch")("a watcher hears of all 100,000 keys of a commit or an erase", (client, rival) =>
      listening(client, async (listener) => {
        const names = keys("k", 100_000);
        await listener.hears("set", names, () => rival.apply(names.map((name) => set(name))));
        await listener.hears("erase", names, () => rival.erase([PARTITION]));
      }),
    ),
  ),

  about("watch")("a watcher hears of every key of a long sweep or eviction", (client, rival) =>
    listening(client, async (listener) => {
      const [swept, evicted] = [keys("s", 1200), keys("e", 1200)];
      const mutations = [
        ...swept.map((name) => set(name, { ttl: 1 })),
        ...evicted.map((name) => set(name, { ttl: HOUR })),
        set(K, { ttl: 2 * HOUR }),
      ];
      await listener.hears("set", [...swept, ...evicted], () => rival.apply(mutations));
      await listener.hears("sweep", swept, () => outlive(1).then(() => rival.sweepAll()));
      await listener.hears("evict", evicted, () => rival.evictAll({ keep: 1 }));
    }),
  ),

  about("watch")(
    "a watch outlasts another of its connection, and a close of another",
    (client, rival, { connect, disconnect }) =>
      listening(client, async (listener) => {
        const change = (): Promise<string> => rival.apply([set(K)]);
        await listening(client, (second) =>
          listener.hears("set", [K], () => second.hears("set", [K], change).then(() => true)),
        );
        if (rival !== client) await disconnect(await connect());
        await listener.hears("set", [K], change);
      }),
  ),

  about("watch")("a watch that has stopped hears no more, and stops no other", (client, rival) =>
    listening(rival, async (other) => {
      const stopped = await listening(client, async (listener) => listener);
      await sleep(50);
      stopped.forget();
      await other.hears("set", [K], () => client.apply([set(K)]));
      await listening(client, (again) => again.hears("set", [K], () => rival.apply([set(K)])));
      assert.deepEqual([...stopped.names], [], "A watch went on after it was stopped.");
    }),
  ),

  about("watch")("a watcher hears of an expired key, whatever takes it away", (client, rival) =>
    listening(client, async (listener) => {
      const { delete: remove, erase } = changesBy(rival);
      for (const removal of [remove, erase]) {
        await listener.hears("set", [K], () => rival.apply([set(K, { ttl: 1 })]));
        await outlive(1);
        await listener.hears("end", [K], async () => [await removal?.(K), await rival.sweepAll()]);
      }
    }),
  ),

  {
    ...modelled(
      "a watcher is told of a closing that has ended before it looks",
      async (subject) => {
        for (let revision = 0; revision < 10; revision += 2) {
          await subject.performAll([turn(revision + 1, "closed"), turn(revision + 2, "open")]);
          await subject.settle();
        }
      },
    ),
    member: "migration",
  },

  {
    ...modelled(
      "a watcher is told of a closing whatever comes before or after",
      async (subject) => {
        const walk = ["closed", "paused", "closed", "closed", "open", "paused", "closed"] as const;
        for (const [at, access] of [...walk, "open" as const].entries()) {
          await subject.performAll([turn(at + 1, access)]);
          await subject.settle();
        }
      },
    ),
    member: "migration",
  },
];
