// The other large cases keep to one partition. A backend that pages, locks or fans out by partition
// takes another path when each key has its own.
import { type Commit, type Content, EVERYTHING } from "@keygrove/core/adapter";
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
  LONG_AGO,
  NUMBER,
  only,
  renew,
  set,
} from "../../direct/records.js";
import type { Case } from "../../suite/case.js";
import { HOUR, inParts, MOST_ITEMS, numbered } from "../../suite/samples.js";

/** The live keys lie before, between and after two long runs of expired ones. */
const [FIRSTS, MIDDLE, LASTS] = [numbered("a", 20), numbered("m", 2500), numbered("z", 20)];
const EXPIRED: readonly string[] = [...numbered("e", 7000), ...numbered("s", 1000)];

function commitsOf(
  names: readonly string[],
  contentAt: (at: number) => Partial<Content>,
): Commit[] {
  return names.map((name, at) => commit([set(name, contentAt(at))]));
}

function looks(reader: reads.Reader): Call[] {
  const scans = [false, true].flatMap((reverse) =>
    [21, 1500, 100_001].map((limit) => ({ ranges: [EVERYTHING], reverse, limit, values: reverse })),
  );
  return [
    reads.read([...LASTS, ...EXPIRED, ...MIDDLE, ...FIRSTS], reader),
    ...scans.map((scan) => reads.scan({ ...WHOLE, ...scan }, reader)),
    reads.scan({ ...WHOLE, ranges: MIDDLE.slice(0, 1200).map(only) }, reader),
  ];
}

/** Every member on a store of many small partitions. */
export const manyPartitions: readonly Case[] = [
  modelled("every member works across 10,000 partitions", async (subject) => {
    const latest = Date.now() + 100 * HOUR;
    const commits = [
      ...commitsOf([...FIRSTS, ...LASTS], () => NUMBER),
      ...commitsOf(MIDDLE, (at) => ({ ...NUMBER, expiresAt: latest - 1000 * at })),
      ...commitsOf(EXPIRED, () => ({ expiresAt: LONG_AGO })),
    ];
    const some = MIDDLE.slice(0, MOST_ITEMS);
    await subject.performInStages([
      [
        ...inParts(commits, MOST_ITEMS).map(writes.write),
        ...looks("connection"),
        ...looks("migration"),
        ...[30, 3000, 100_000].map((limit) => reads.count([EVERYTHING], limit)),
      ],
      [
        writes.increment(some.map((name) => add(name, [1]))),
        writes.expire(some.map((name) => renew(name))),
        writes.erase([between("e002000", "m000100")]),
      ],
      [writes.sweepAll(1000)],
      [writes.evictAll(keeping(700))],
      [
        writes.turn(1, "paused"),
        writes.fill(1, commits.slice(0, MOST_ITEMS)),
        writes.turn(2, "open"),
      ],
      [writes.erase([EVERYTHING])],
    ]);
  }),
];
