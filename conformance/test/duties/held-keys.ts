import { turns } from "../../src/direct/interleavings.js";
import { around, type Duty, timedOut, turn, unlocked } from "./duty.js";

const isLong = ({ checks }) => checks.length > 1000;

/** A flaw of a backend on which a long commit holds its written keys for ten turns. */
const locking = (members) => () => {
  const held = new Set();
  return (sound) => {
    async function write(commits) {
      const names = commits.filter(isLong).flatMap(({ mutations }) => mutations[0].name);
      for (const name of names) held.add(name);
      await turns(10 * names.length);
      for (const name of names) held.delete(name);
      return sound.write(commits);
    }
    return { write, ...members(held, write) };
  };
};

export const heldKeys: Duty[] = [
  {
    duty: "nextSweep errs only on the early side",
    mistake: "skips locked rows, as its sweep does",
    fails: "is not passed over",
    says: /A nextSweep passed over a locked key/,
    flaw: locking((held) => ({ nextSweep: () => (held.size > 0 ? Infinity : 0) })),
  },
  {
    duty: "A call that runs out of time rolls all of its work back",
    mistake: "puts its link back into the pool with the transaction open",
    fails: "lets go of the others",
    says: /After a call of write gave up/,
    flaw() {
      let isLeaked = false;
      return locking((held, write) => ({
        async write(commits) {
          isLeaked ||= held.size > 0;
          if (isLeaked) throw timedOut();
          return write(commits);
        },
      }))();
    },
  },
  {
    duty: "A commit is atomic with its checks",
    mistake: "locks no absent key on its path for many keys",
    fails: "of two long commits that check",
    says: /2 of 2 long commits/,
    flaw: around("write", (write, [commit]) =>
      isLong(commit) ? unlocked(write, commit) : write([commit]),
    ),
  },
  {
    duty: "A commit is atomic with its checks",
    mistake: "goes on after a deadlock without the locks that it has lost",
    fails: "that meets a deadlock",
    says: /a check of the version before it held/,
    flaw: around("write", (write, [commit]) =>
      isLong(commit) ? turn().then(() => write([commit])) : unlocked(write, commit),
    ),
  },
  {
    duty: "A read is from one snapshot",
    mistake:
      "takes a locked key's new value once its commit is decided, though that is after the snapshot",
    fails: "each see one side",
    says: /A read of held keys saw part of a commit/,
    flaw: () => (sound) => ({
      write: (commits) => turns(25).then(() => sound.write(commits)),
      async read(names) {
        const early = sound.read(names.slice(0, 256));
        await turn();
        return [...early, ...sound.read(names.slice(256))];
      },
    }),
  },
];
