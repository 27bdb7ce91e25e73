// Keys that expire while the store is in use. What an adapter noted of one while it was live, in a
// cache, an index or a log, is wrong from then on, and each member may be the first to find out.
import { EVERYTHING } from "@keygrove/core/adapter";
import { type Backend, probe } from "../../contract-model/backend.js";
import type { Call } from "../../contract-model/call.js";
import { observed } from "../../contract-model/cases.js";
import * as reads from "../../contract-model/reads.js";
import type { Subject } from "../../contract-model/subject.js";
import * as writes from "../../contract-model/writes.js";
import { large } from "../../direct/cases.js";
import { WHOLE } from "../../direct/client.js";
import {
  add,
  check,
  commit,
  keeping,
  key,
  keys,
  NUMBER,
  only,
  PARTITION,
  remove,
  renew,
  set,
  stateAt,
} from "../../direct/records.js";
import { type Case, rule } from "../../suite/case.js";
import type { Context } from "../../suite/context.js";
import { HOUR, MIB, noise, times } from "../../suite/samples.js";

/** Calls on some keys, given the brief ttl. */
type Treatment = (names: readonly string[], ttl: number) => Call[];

const setting = (names: readonly string[], ttl?: number): Call =>
  writes.write([commit(names.map((name) => set(name, { ...NUMBER, meta: '{"m":"1"}', ttl })))]);
const renewing = (names: readonly string[], ttl?: number): Call =>
  writes.expire(names.map((name) => renew(name, { ttl })));
const adding = (names: readonly string[], ttl?: number): Call =>
  writes.increment(names.map((name) => add(name, [1], ttl)));
const deleting = (names: readonly string[]): Call => writes.write([commit(names.map(remove))]);
const refused = (names: readonly string[], ttl?: number): Call =>
  writes.write([
    commit(
      names.map((name) => set(name, { ttl })),
      [check(key("none"), "present")],
    ),
  ]);

/** How a key gets the brief ttl. */
const BEGINNINGS: readonly Treatment[] = [
  (names, ttl) => [setting(names, ttl)],
  (names, ttl) => [setting(names, HOUR), setting(names, ttl)],
  (names, ttl) => [setting(names), renewing(names, ttl)],
  (names, ttl) => [adding(names, ttl)],
];

/** What is done to it before that runs out. */
const INTERLUDES: readonly Treatment[] = [
  () => [],
  (names) => [setting(names)],
  (names) => [setting(names, HOUR)],
  (names) => [renewing(names)],
  (names) => [renewing(names, HOUR)],
  (names, ttl) => [
    writes.expire([ttl, HOUR].flatMap((one) => names.map((name) => renew(name, { ttl: one })))),
  ],
  (names, ttl) => [
    writes.write([ttl, HOUR].map((one) => commit(names.map((name) => set(name, { ttl: one }))))),
  ],
  (names) => [adding(names, HOUR)],
  (names) => [refused(names)],
  (names) => [deleting(names), adding(names)],
  (names) => [writes.erase(names.map(only)), setting(names)],
];

const nameAt = (beginning: number, interlude: number): string => key(`${beginning}-${interlude}`);
const NAMES: readonly string[] = BEGINNINGS.flatMap((_, at) =>
  INTERLUDES.map((__, other) => nameAt(at, other)),
);

const looks = (): Call[] => [
  reads.read(NAMES),
  reads.scan(WHOLE),
  reads.count([PARTITION], 1000),
  reads.nextSweep(),
];

/** What meets the keys first, once the ttl has run out. */
const FIRST_CALLS: readonly ((subject: Subject) => Call[] | Promise<void>)[] = [
  () => [reads.read(NAMES)],
  () => NAMES.map(reads.readNow),
  () => [reads.scan(WHOLE)],
  () => [reads.count([PARTITION], 1000)],
  () => [reads.nextSweep(), writes.sweepAll(5)],
  () => [writes.evictAll(keeping(NAMES.length))],
  () => [
    writes.write([
      commit(
        [],
        NAMES.map((name) => check(name, "present")),
      ),
    ]),
  ],
  () => [writes.write(NAMES.map((name) => commit([set(key("heir"))], [check(name, "absent")])))],
  () => [adding(NAMES)],
  () => [renewing(NAMES)],
  () => [deleting(NAMES)],
  () => [writes.erase([EVERYTHING])],
  (subject) => subject.reopen(),
];

/** Runs `then` in a store whose keys have been through every beginning and interlude. */
async function afterLapse(
  context: Context,
  backend: Backend,
  then: (subject: Subject) => Call[] | Promise<void>,
): Promise<void> {
  for (let ttl = Math.ceil(120 + 60 * backend.latency), isDone = false; !isDone; ttl *= 2) {
    isDone = await observed(context, backend, async (subject) => {
      await subject.outliving(ttl, () =>
        subject.performAll([
          ...BEGINNINGS.flatMap((begin, at) =>
            begin(
              INTERLUDES.map((_, other) => nameAt(at, other)),
              ttl,
            ),
          ),
          ...looks(),
          ...INTERLUDES.flatMap((treat, at) =>
            treat(
              BEGINNINGS.map((_, other) => nameAt(other, at)),
              ttl,
            ),
          ),
          ...looks(),
          ...NAMES.map(reads.readNow),
        ]),
      );
      await subject.performAll((await then(subject)) ?? []);
      await subject.perform(writes.sweepAll(1000));
      await subject.settle();
      for (const connection of subject.connections) await subject.audit(connection);
    });
  }
}

/** Far more writes than the store holds, which is what sets off a compaction. */
async function wearOut(subject: Subject): Promise<void> {
  await subject.performAll([writes.writeState(0, stateAt(7, "open"))]);
  const [text, crowd] = [noise(2 * MIB), keys("crowd", 1000)];
  for (let round = 0; round < 20; round++)
    await subject.perform(writes.write([commit([set(key("long"), { data: text.slice(round) })])]));
  for (const isSet of times(30, (round) => round % 2 === 0))
    await subject.perform(isSet ? setting(crowd) : deleting(crowd));
  await subject.perform(writes.sweepAll(1000));
  await subject.settle();
  if (subject.context.capabilities.shared) await subject.connect();
  await subject.reopen();
}

/** Expiry as it happens. */
export const lapses: readonly Case[] = [
  rule("a ttl runs out however it was given, unless a later call took it away", async (context) => {
    const backend = await probe(context);
    for (const then of FIRST_CALLS) await afterLapse(context, backend, then);
  }),

  rule("nothing is lost in a store that has taken 40 MiB and 30,000 changes", async (context) =>
    afterLapse(context, await probe(context), wearOut),
  ),
].map(large);
