import { deadlineIn, KeygroveError, within } from "@keygrove/core/adapter";
import { turns } from "../../src/direct/interleavings.js";
import { inParts } from "../../src/suite/samples.js";
import { errorIsMissing, writesAfterUnavailable } from "../flaws.js";
import { around, type Duty, deleteAll, namesIn, timedOut } from "./duty.js";

/** Works through its items, and gives up with UNAVAILABLE wherever the time has run out. */
const givingUp = (member: string, size: number) =>
  around(member, (real, items, deadline) =>
    inParts(items, size).flatMap((part) => {
      if (deadline.remaining() === 0) throw timedOut();
      return real(part);
    }),
  );

const NOTHING_APPLIED = {
  duty: "UNAVAILABLE promises that nothing was applied",
  says: /applied after it reported UNAVAILABLE/,
};
const ATOMIC = { duty: "A commit or an erase is atomic at any size", says: /saw part of a commit/ };

export const deadlines: Duty[] = [
  {
    duty: "A failure is never an absent key",
    mistake: "answers undefined when the time is up",
    fails: "a read with no time left",
    says: /reported missing by a read/,
    flaw: errorIsMissing,
  },
  {
    duty: "A page ends only at its limits or the ranges' end",
    mistake: "gives what it has when the time is up",
    fails: "a read with no time left",
    says: /reported missing by a scan/,
    flaw: around("scan", (scan, request, deadline) =>
      deadline.remaining() > 0 ? scan(request) : { entries: [], more: false },
    ),
  },
  {
    ...NOTHING_APPLIED,
    mistake: "throws it when the answer comes late",
    fails: "a write with no time left",
    flaw: writesAfterUnavailable,
  },
  {
    ...NOTHING_APPLIED,
    mistake: "gives up between two commits",
    fails: "a batch that runs out",
    flaw: givingUp("write", 1),
  },
  {
    ...NOTHING_APPLIED,
    mistake: "gives up between chunks of 500 commits",
    fails: "a batch that runs out",
    flaw: givingUp("write", 500),
  },
  {
    ...NOTHING_APPLIED,
    mistake: "gives up between increments",
    fails: "increments that run out",
    flaw: givingUp("increment", 100),
  },
  {
    ...NOTHING_APPLIED,
    mistake: "gives up between expiry changes",
    fails: "expiry changes that run out",
    flaw: givingUp("expire", 100),
  },
  {
    ...ATOMIC,
    mistake: "gives up within a commit, with no rollback",
    fails: "a large commit that runs out",
    flaw: around("write", (write, commits, deadline) =>
      commits.map((commit) => {
        const parts = inParts(commit.mutations, 2000).map((mutations) => {
          if (deadline.remaining() === 0) throw new Error("Timed out.");
          return write([{ ...commit, mutations }])[0];
        });
        return { ok: true, existed: parts.flatMap(({ existed }) => existed) };
      }),
    ),
  },
  {
    ...ATOMIC,
    mistake: "gives up within an erase",
    fails: "an erase that runs out",
    flaw: around("erase", (_, ranges, deadline, sound) =>
      inParts(namesIn(sound, ranges), 1000).reduce((total, names) => {
        if (deadline.remaining() === 0) throw new Error("Timed out.");
        return total + deleteAll(sound, names);
      }, 0),
    ),
  },
  {
    ...NOTHING_APPLIED,
    mistake: "erases node after node, and gives up between two",
    fails: "an erase of many partitions",
    flaw: around("erase", (_, ranges, deadline, sound) =>
      inParts(namesIn(sound, ranges), 100).reduce((total, names) => {
        if (deadline.remaining() === 0) throw timedOut();
        return total + deleteAll(sound, names);
      }, 0),
    ),
  },
  {
    ...NOTHING_APPLIED,
    mistake: "takes a transaction for each 10,000 checks, and gives up between two",
    fails: "large commits that run out",
    flaw: givingUp("write", 14),
  },
  {
    duty: "Each call is atomic by itself",
    mistake: "frees its place in the lock's queue when it stops waiting",
    fails: "a call that gives up waiting",
    says: /Two commits found one key absent/,
    flaw: () => (sound) => {
      let tail = Promise.resolve();
      async function judgeThenApply(commits) {
        const [verdict] = sound.write([{ ...commits[0], mutations: [] }]);
        await new Promise((done) => setTimeout(done, 20));
        return verdict.ok ? sound.write([{ ...commits[0], checks: [] }]) : [verdict];
      }
      return {
        write(commits, deadline) {
          const result = within(deadline, tail, timedOut).then(() => judgeThenApply(commits));
          tail = result.catch(() => {});
          return result;
        },
      };
    },
  },
  {
    duty: "UNAVAILABLE means that nothing was applied",
    mistake: "commits increments 100 at a time, and times out only while it waits for a lock",
    fails: "a batch whose last key is locked",
    says: /increment-cut.* was applied after it reported UNAVAILABLE/,
    flaw: () => {
      const locks = new Map();
      return (sound) => ({
        async write(commits) {
          const held = turns(10);
          for (const { name } of commits[0].mutations) locks.set(name, held);
          await held;
          for (const { name } of commits[0].mutations) locks.delete(name);
          return sound.write(commits);
        },
        async increment(increments, deadline) {
          const answers = [];
          for (const part of inParts(increments, 100)) {
            for (const { name } of part)
              if (locks.has(name)) await within(deadline, locks.get(name), timedOut);
            answers.push(...sound.increment(part));
          }
          return answers;
        },
      });
    },
  },
  {
    duty: "A deadline may be 2^31 − 1 ms away",
    mistake: "adds a second's grace, with which its timer overflows",
    fails: "the longest deadline",
    says: /a call of write failed: Timed out/,
    flaw: around("write", async (write, commits, deadline) => {
      if (((deadline.remaining() + 1000) | 0) < 0) throw timedOut();
      return write(commits);
    }),
  },
  {
    ...NOTHING_APPLIED,
    mistake: "erases 5,500 keys at a time, and gives up between two pages",
    fails: "an erase of long partitions",
    flaw: around("erase", (_, ranges, deadline, sound) => {
      const pages = inParts(namesIn(sound, ranges), 5500);
      for (const names of pages) {
        if (deadline.remaining() === 0) throw timedOut();
        deleteAll(sound, names);
      }
      return pages.flat().length;
    }),
  },
  {
    ...NOTHING_APPLIED,
    mistake: "races a quick erase with a timer, and lets it go on",
    fails: "an erase that runs out",
    flaw: around("erase", (erase, ranges, deadline) => {
      const left = deadline.remaining();
      if (left === 0) throw timedOut();
      return within(
        deadlineIn(left),
        turns(10).then(() => erase(ranges)),
        timedOut,
      );
    }),
  },
  {
    ...NOTHING_APPLIED,
    mistake: "is throttled once halfway through a batch, and calls that transient",
    fails: "a batch that runs out of time",
    flaw: () => {
      let isThrottled = true;
      return (sound) => ({
        write(commits) {
          if (!isThrottled || commits.length < 100) return sound.write(commits);
          isThrottled = false;
          sound.write(commits.slice(0, 50));
          throw new KeygroveError("UNAVAILABLE", "Too many requests.", { transient: true });
        },
      });
    },
  },
];
