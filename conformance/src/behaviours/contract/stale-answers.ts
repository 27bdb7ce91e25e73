// What a connection has answered, it may have cached. Its own changes often clear that by another way
// than those of others do, and each member has to remember it.
import type { Call } from "../../contract-model/call.js";
import { modelled } from "../../contract-model/cases.js";
import { readNow } from "../../contract-model/reads.js";
import * as writes from "../../contract-model/writes.js";
import {
  add,
  commit,
  keeping,
  key,
  LONG_AGO,
  NUMBER,
  only,
  remove,
  renew,
  set,
} from "../../direct/records.js";
import type { Case } from "../../suite/case.js";
import { HOUR } from "../../suite/samples.js";

const [A, B, C, D] = [key("a"), key("b"), key("c"), key("d")];

/** Every kind of change. Each new expiry is the earliest so far, which `nextSweep` must then know. */
function changesFrom(revision: number): Call[] {
  return [
    writes.write([commit([set(A, { ...NUMBER, ttl: 9 * HOUR }), set(B, NUMBER)])]),
    writes.writeNow(commit([set(C, { ttl: 8 * HOUR })])),
    writes.increment([add(B, [1])]),
    writes.increment([add(D, [1], 7 * HOUR)]),
    writes.expire([renew(B, { ttl: 6 * HOUR })]),
    writes.turn(revision + 1, "paused"),
    writes.fill(revision + 1, [commit([set(C, { expiresAt: Date.now() + 5 * HOUR })])]),
    writes.turn(revision + 2, "open"),
    writes.evictAll(keeping(2)),
    writes.expire([renew(D, { expiresAt: LONG_AGO })]),
    writes.sweepAll(1000),
    writes.erase([only(A)]),
    writes.write([commit([set(A), set(B)])]),
    writes.writeNow(commit([remove(B)])),
    writes.write([commit([A, B, C, D].map(remove))]),
  ];
}

/** That no answer outlives a change. */
export const staleAnswers: readonly Case[] = [
  modelled("a connection that has looked in every way sees each change", async (subject) => {
    const { first, connections } = subject;
    for (const writer of connections) {
      for (const change of changesFrom(subject.model.state?.revision ?? 0)) {
        await subject.performAll([change], writer);
        await subject.performAll([A, B, C, D].map(readNow), first);
        await subject.audit(first);
      }
    }
  }),
];
