// Backends have limits in bytes. A cursor's batch may so be short without being the last, and a
// value may be kept in chunks only from a size that the other cases do not reach.
import type { Content } from "@keygrove/core/adapter";
import type { Call } from "../../contract-model/call.js";
import { modelled } from "../../contract-model/cases.js";
import * as reads from "../../contract-model/reads.js";
import * as writes from "../../contract-model/writes.js";
import { WHOLE } from "../../direct/client.js";
import {
  add,
  between,
  commit,
  keeping,
  key,
  keys,
  LONG_AGO,
  only,
  PARTITION,
  renew,
  set,
} from "../../direct/records.js";
import type { Case } from "../../suite/case.js";
import { HOUR, MIB, noise } from "../../suite/samples.js";

const K: string = key("k");

/** Every member, where the stored keys are few and long. */
export const longRows: readonly Case[] = [
  modelled("a call that goes through keys goes on past 18 MiB of them", async (subject) => {
    const [data, later] = [noise(3 * MIB), Date.now() + 100 * HOUR];
    const run = (stem: string, expiryAt: (at: number) => number): Call =>
      writes.write([
        commit([
          ...keys(stem, 6).map((name, at) => set(name, { data, expiresAt: expiryAt(at) })),
          set(key(`${stem}z`), { expiresAt: expiryAt(6) }),
        ]),
      ]);
    const listing = (reverse: boolean): Call => reads.scan({ ...WHOLE, values: false, reverse });
    const looks = [listing(false), listing(true), reads.count([PARTITION], 1000)];
    await subject.perform(run("a", (at) => later + at));
    // A change feed comes in batches too.
    await subject.settle();
    await subject.performAll([
      run("e", () => LONG_AGO),
      writes.write([commit([set(key("z"))])]),
      ...looks,
      reads.scan({ ...WHOLE, ranges: [between(key("az"), key("zz"))] }),
      writes.sweepAll(1000),
      writes.evictAll(keeping(1)),
      ...looks,
      run("m", () => later),
      writes.erase([PARTITION]),
      ...looks,
    ]);
  }),

  modelled(
    "the longest value counts whole in a page, and leaves no chunk behind",
    async (subject) => {
      // An odd start, so that a cut at any even length parts the halves of a character.
      const data = `a${"😀".repeat(4 * MIB - 1)}`;
      const storing = (content: Partial<Content>): Call =>
        writes.write([commit([set(K, content)])]);
      const look = reads.read([K], "migration");
      await subject.performAll([
        writes.write([commit([set(K, { data }), set(key("z"))])]),
        reads.scan({ ...WHOLE, maxBytes: data.length - 1 }),
        writes.turn(1, "paused"),
        ...[noise(11 * MIB), "v"].flatMap((shorter) => [
          writes.fill(1, [commit([set(K, { data: shorter })])]),
          look,
        ]),
        writes.turn(2, "open"),
      ]);
      const lapse = (): Call => writes.expire([renew(K, { expiresAt: LONG_AGO })]);
      for (const removal of [
        [writes.erase([only(K)])],
        [lapse()],
        [lapse(), writes.sweepAll(1000)],
      ])
        await subject.performAll([
          storing({ data }),
          ...removal,
          writes.increment([add(K, [1])]),
          reads.read([K]),
          storing({}),
          reads.read([K]),
        ]);
    },
  ),
];
