// A call that ends early is the one that forgets to give back its cursor, snapshot, lock or session.
// Nothing shows until the backend has no more of them.
import type { Commit } from "@keygrove/core/adapter";
import type { Call } from "../../contract-model/call.js";
import { modelled } from "../../contract-model/cases.js";
import * as reads from "../../contract-model/reads.js";
import * as writes from "../../contract-model/writes.js";
import { endingAfter, WHOLE } from "../../direct/client.js";
import {
  add,
  check,
  commit,
  keeping,
  key,
  keys,
  only,
  PARTITION,
  renew,
  set,
} from "../../direct/records.js";
import type { Case } from "../../suite/case.js";

/** More than Postgres's 100 sessions, LMDB's 126 readers and MySQL's 151 sessions. */
const ROUNDS: number = 160;

const [TEXT, ABSENT] = [key("text"), key("absent")];

/** A snapshot that nothing has outdated may be shared, and would then never run out. */
const change = (): Commit => commit([set(TEXT)]);

const looks = (reader?: reads.Reader): Call[] => [
  reads.read([ABSENT], reader),
  reads.scan({ ...WHOLE, limit: 1 }, reader),
  reads.scan({ ...WHOLE, maxBytes: 1, reverse: true }, reader),
  reads.scan({ ...WHOLE, ranges: [only(ABSENT)] }, reader),
];

/** Each is made anew for each round, since a version is used only once. */
const IDLE_CALLS: readonly (() => Call)[] = [
  ...looks().map((look) => () => look),
  () => reads.readNow(ABSENT),
  () => reads.count([PARTITION], 1),
  () => reads.nextSweep(),
  () => writes.write([commit([set(ABSENT)], [check(TEXT, "absent")])]),
  () => writes.write([commit([], [check(TEXT, "present")])]),
  () => writes.increment([add(TEXT, [1])]),
  () => writes.expire([renew(ABSENT), renew(TEXT, { ifVersion: "other" })]),
  () => writes.erase([only(ABSENT)]),
  () => writes.sweepAll(1000),
  () => writes.evictAll(keeping(1)),
  () => writes.turn(6, "open"),
  () => writes.fill(5, []),
];

/** A distant backend gets only the rounds that fit into `milliseconds`. */
async function repeat(
  turn: (round: number) => Promise<unknown>,
  milliseconds: number = 10_000,
): Promise<void> {
  const end = performance.now() + milliseconds;
  for (let round = 0; round < ROUNDS && performance.now() < end; round++) await turn(round);
}

/** Each way for a call to end early, more often than a backend has sessions or readers. */
export const earlyEnds: readonly Case[] = [
  modelled("a call that stops early or changes nothing keeps no resource", async (subject) => {
    await subject.perform(writes.write([commit(keys("k", 20).map((name) => set(name)))]));
    // One kind at a time, or a garbage collection would release what some drivers were not given back.
    for (const idle of IDLE_CALLS.filter((make) => subject.has(make())))
      await repeat(() => subject.performAll([writes.write([change()]), idle()]));
    for (const look of looks())
      await repeat((round) => subject.perform(look, subject.first, endingAfter(round % 3)));
    await subject.audit(subject.connections.at(-1));
  }),

  {
    ...modelled("a call that a store's state refuses keeps no resource", async (subject) => {
      if (!subject.first.migration) return;
      await subject.performAll([
        writes.write([commit(keys("k", 20).map((name) => set(name)))]),
        writes.turn(1, "paused"),
      ]);
      const round = (): Call[] => [
        writes.fill(1, [change()]),
        ...looks("migration"),
        ...IDLE_CALLS.map((make) => make()),
      ];
      await repeat(() => subject.performAll(round()), 200_000);
      await subject.perform(writes.turn(2, "open"));
      await subject.audit(subject.connections.at(-1));
    }),
    member: "migration",
  },
];
