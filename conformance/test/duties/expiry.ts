import { EVERYTHING } from "@keygrove/core/adapter";
import { turns } from "../../src/direct/interleavings.js";
import { onContent, rewriting } from "../flaw-makers.js";
import { around, type Duty, deleteAll, indexingExpiry, namesIn, turn } from "./duty.js";

/** Sweeps by an index of its own, and lets `pause` pass between selecting and deleting. */
const sweepingByIndex = (isKeptUpToDate, pause) => () => {
  const index = new Map();
  return (sound) => ({
    write: indexingExpiry(sound, index, isKeptUpToDate),
    async sweep() {
      const due = [...index.keys()].filter((name) => index.get(name) <= Date.now());
      for (const name of due) index.delete(name);
      if (pause) await pause();
      return deleteAll(sound, due);
    },
  });
};

const ABSENT = {
  duty: "An expired entry is absent to every method",
  fails: "an expired key is absent to every member",
};
const RENEWED = {
  duty: "A sweep tests expiry in the step that deletes",
  fails: "a sweep spares a key that is written again",
  says: /had been written again/,
};

export const expiry: Duty[] = [
  {
    ...ABSENT,
    mistake: "lets the version of an unswept key pass",
    says: /An expired key passed the check \{"version/,
    flaw: () => {
      const versions = new Map();
      return (sound) =>
        rewriting(sound, ({ version, checks, mutations }) => {
          const left = checks.filter(
            ({ name, condition }) => !condition.version || condition.version !== versions.get(name),
          );
          if (checks.length === 0) for (const { name } of mutations) versions.set(name, version);
          return { checks: left };
        });
    },
  },
  {
    ...ABSENT,
    mistake: "counts the rows that an erase deleted",
    says: /erase counted an expired key/,
    flaw: around("erase", (erase, ranges, _, sound) => sound.sweep(1000) + erase(ranges)),
  },
  {
    duty: "expiresAt may have passed already",
    mistake: "skips such a set, as Redis refuses a negative ttl",
    fails: "a set whose expiry has passed",
    says: /deep-equal/,
    flaw: () => (sound) =>
      rewriting(sound, ({ mutations }) => ({
        mutations: mutations.map((one) =>
          one.content?.expiresAt < Date.now() ? { ...one, name: "skipped" } : one,
        ),
      })),
  },
  {
    duty: "A ttl is in milliseconds",
    mistake: "rounds it up to seconds",
    fails: "a key lasts for its ttl",
    says: /A ttl of \d+ ms lasted/,
    flaw: onContent(({ ttl }) => ({ ttl: ttl && Math.ceil(ttl / 1000) * 1000 })),
  },
  {
    duty: "expiresAt goes up to 8.64e15",
    mistake: "keeps it in a DATETIME, which ends with 9999",
    fails: "the farthest expiry is kept",
    says: /253402300799999/,
    flaw: onContent(({ expiresAt }) => ({
      expiresAt: expiresAt && Math.min(expiresAt, 253_402_300_799_999),
    })),
  },
  {
    duty: "A ttl goes up to 1e15",
    mistake: "passes it through Lua's fourteen digits",
    fails: "the longest ttl counts in full",
    says: /A ttl of 9999\d+ from set is off/,
    flaw: onContent(({ ttl }) => ({ ttl: ttl > 1e14 ? Math.round(ttl / 100) * 100 : ttl })),
  },
  {
    duty: "A sweep takes about limit at most",
    mistake: "takes all",
    fails: "a sweep takes only what has expired",
    says: /limit of 100 took 3500/,
    flaw: around("sweep", (sweep) => sweep(Infinity)),
  },
  {
    duty: "A set replaces a key's expiry",
    mistake: "leaves the old one in its index",
    fails: "an expiry that a key no longer has",
    says: /had been renewed/,
    flaw: sweepingByIndex(false),
  },
  {
    ...RENEWED,
    mistake: "selects, and deletes a round trip later",
    flaw: sweepingByIndex(true, turn),
  },
  {
    ...RENEWED,
    mistake: "selects, and deletes after one await",
    flaw: sweepingByIndex(true, () => {}),
  },
  {
    duty: "Each call is atomic by itself",
    mistake: "deletes what a read found expired, without testing it again",
    fails: "spares what is written over it",
    says: /A racing read deleted a live key/,
    flaw: around("read", async (read, names, _, sound) => {
      const entries = read(names);
      await turn();
      deleteAll(
        sound,
        names.filter((_, at) => !entries[at]),
      );
      return entries;
    }),
  },
  {
    duty: "The clock is read after any wait for a lock",
    mistake: "reads it when a write joins its queue",
    fails: "a writeNow has overtaken",
    says: /a queued write then renewed it/,
    flaw: () => (sound) => ({
      writeNow: (commit) => sound.writeNow(commit),
      async write(commits) {
        const fails = ({ name, condition }) => sound.readNow(name)?.version !== condition.version;
        const judged = commits.map((one) => ({ ...one, checks: one.checks.filter(fails) }));
        await turn();
        return sound.write(judged);
      },
    }),
  },
  {
    duty: "The clock is read after any wait for a lock",
    mistake: "starts the ttl of an increment before its wait",
    fails: "reads the clock no earlier",
    says: /The ttl of an increment after a write starts/,
    flaw: around("increment", async (increment, increments) => {
      const began = Date.now();
      await turn();
      return increment(increments.map((one) => ({ ...one, ttl: one.ttl - (Date.now() - began) })));
    }),
  },
  {
    duty: "A write goes by its reading of the clock until it commits",
    mistake: "lets a sweep take the key that an expire has found live",
    fails: "at any step of its renewal",
    says: /renewed by expire, and then reclaimed/,
    flaw: around("expire", async (expire, changes, _, sound) => {
      const answers = changes.map(({ name }) => sound.readNow(name) !== undefined);
      await turns(4);
      expire(changes);
      return answers;
    }),
  },
  {
    duty: "nextSweep errs only on the early side",
    mistake: "stores the next expiry that a sweep saw as it began, over that of a write",
    fails: "given beside a removal",
    says: /After a racing sweep, nextSweep missed/,
    flaw: () => {
      let due = Infinity;
      return (sound) => ({
        write(commits) {
          for (const { content } of commits[0].mutations)
            due = Math.min(due, content?.ttl ?? Infinity);
          return sound.write(commits);
        },
        async sweep(limit) {
          const swept = sound.sweep(limit);
          const expiries = namesIn(sound, [EVERYTHING]).map(
            (name) => sound.readNow(name).expiresAt,
          );
          const next = Math.min(...expiries.filter(Boolean)) - Date.now();
          await turn();
          due = next;
          return swept;
        },
        nextSweep: () => due,
      });
    },
  },
  {
    duty: "A snapshot is judged at one instant",
    mistake: "reads the clock again for each name",
    fails: "keys that expire together",
    says: /A read saw one of two keys/,
    flaw: () => (sound) => ({ read: (names) => names.map((name) => sound.readNow(name)) }),
  },
  {
    duty: "A commit starts every ttl at one instant",
    mistake: "reads the clock again for each mutation",
    fails: "gives one ttl expire together",
    says: /expire at \d+ instants/,
    flaw: onContent(({ ttl }) => (ttl ? { ttl: undefined, expiresAt: Date.now() + ttl } : {})),
  },
  {
    duty: "A write reads the clock again if another call has changed its key",
    mistake: "judges all changes of an expire by the clock at the start of the call",
    fails: "written as just expired",
    says: /never live, and a racing expire/,
    flaw: () => {
      const index = new Map();
      return (sound) => ({
        write: indexingExpiry(sound, index),
        async expire(changes) {
          const began = Date.now();
          await turn();
          const answers = sound.expire(changes);
          return changes.map(({ name }, at) => answers[at] || index.get(name) > began);
        },
      });
    },
  },
  {
    duty: "A snapshot's clock is read as it is taken",
    mistake: "judges its rows when the last has come",
    fails: "renewed in time",
    says: /renewed in time, and a read missed it/,
    flaw: around("read", async (read, names) => {
      const entries = read(names);
      await turns(2);
      return entries.map((entry) => (entry?.expiresAt <= Date.now() ? undefined : entry));
    }),
  },
  {
    duty: "A write reads the clock again if another call has changed its key",
    mistake: "keeps its first reading when it tries again after a conflict",
    fails: "the last of a crowd",
    says: /last change starts \d+ ms before/,
    flaw: () => {
      let isHeld = false;
      return around("write", async (write, [commit]) => {
        const began = Date.now();
        while (isHeld) await turns(5);
        isHeld = true;
        await turn();
        isHeld = false;
        const mutations = commit.mutations.map(({ name, content: { ttl, ...rest } }) => ({
          name,
          content: { ...rest, expiresAt: ttl && began + ttl },
        }));
        return write([{ ...commit, mutations }]);
      })();
    },
  },
  {
    duty: "A sweep says 0 only if no expired entry is left",
    mistake: "goes on in its index from the last key that it took",
    fails: "a sweep goes back for a key",
    says: /A sweep said 0, and left a key/,
    flaw: () => (sound) => {
      const index = new Map();
      let cursor = 0;
      return {
        write: indexingExpiry(sound, index),
        sweep() {
          const due = [...index].filter(([, at]) => at > cursor && at <= Date.now());
          cursor = Math.max(cursor, ...due.map(([, at]) => at));
          return deleteAll(
            sound,
            due.map(([name]) => name),
          );
        },
      };
    },
  },
];
