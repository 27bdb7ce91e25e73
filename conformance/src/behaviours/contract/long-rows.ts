// A cursor's batch ends at so many bytes as well as at so many rows, so a short one is not the last.
import type { Call } from "../../contract-model/call.js";
import { modelled } from "../../contract-model/cases.js";
import * as reads from "../../contract-model/reads.js";
import * as writes from "../../contract-model/writes.js";
import { WHOLE } from "../../direct/client.js";
import {
  between,
  commit,
  keeping,
  key,
  keys,
  LONG_AGO,
  PARTITION,
  set,
} from "../../direct/records.js";
import type { Case } from "../../suite/case.js";
import { HOUR, MIB, noise } from "../../suite/samples.js";

/** Every member that goes through stored keys, where those are few and long. */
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
    await subject.performAll([
      run("a", (at) => later + at),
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
];
