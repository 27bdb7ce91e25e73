import { KeygroveError } from "@keygrove/core/adapter";
import type { Duty } from "./duty.js";

/** A flaw in which `member` keeps one of 126 readers whenever `leaks` says so of its result. */
const leaking = (member: string, leaks) => () => {
  let readers = 126;
  return (sound) => ({
    async [member](...args) {
      if (readers === 0) throw new KeygroveError("UNAVAILABLE", "No reader is free.");
      const result = (async () => sound[member](...args))();
      if (leaks(await result.catch((fault) => fault))) readers--;
      return result;
    },
  });
};

const ANSWERS = { duty: "A call on a sound backend is answered", says: /No reader is free/ };

export const earlyEnds: Duty[] = [
  {
    ...ANSWERS,
    mistake: "keeps the snapshot of a count that stops at its limit",
    fails: "stops early or changes nothing",
    flaw: leaking("count", ({ next }) => next !== undefined),
  },
  {
    ...ANSWERS,
    mistake: "keeps the session of a call that it refuses",
    fails: "a store's state refuses keeps no resource",
    flaw: leaking("erase", ({ code }) => code === "MOVED"),
  },
];
