import { failedChecks } from "@keygrove/core/adapter";
import { turns } from "../../src/direct/interleavings.js";
import { commit, set } from "../../src/direct/records.js";
import { inParts } from "../../src/suite/samples.js";
import { onMigration } from "../flaw-makers.js";
import { around, type Duty, timedOut, turn, unlocked } from "./duty.js";

const inTransactionsOf10MiB = around("write", async (write, commits, deadline) => {
  const outcomes = [];
  for (const part of inParts(commits, 10)) {
    if (deadline.remaining() === 0) throw timedOut();
    outcomes.push(...write(part));
    await turn();
  }
  return outcomes;
});

export const longCalls: Duty[] = [
  {
    duty: "A commit is atomic with its checks",
    mistake: "needs no transaction for checks alone, and judges them 2,000 at a time",
    fails: "a call of many names, ranges or checks",
    says: /A commit of checks of many items saw \d of 4 keys/,
    flaw: around("write", async (write, commits, _, sound) => {
      if (commits[0].mutations.length > 0) return write(commits);
      const conflicts = [];
      for (const part of inParts(commits[0].checks, 2000)) {
        conflicts.push(...failedChecks(part, (name) => sound.readNow(name)?.version));
        await turn();
      }
      return [conflicts.length > 0 ? { ok: false, conflicts } : { ok: true, existed: [] }];
    }),
  },
  {
    duty: "A sweep tests expiry in the step that deletes",
    mistake: "does so for a row, and deletes its chunks afterwards",
    fails: "a long value is whole after a race",
    says: /After a racing sweep/,
    flaw: around("sweep", async (sweep, limit, _, sound) => {
      const swept = sweep(limit);
      await turn();
      const entry = swept > 0 && sound.readNow("p/-/k");
      if (entry) {
        const mutations = [{ name: entry.name, content: { ...entry, data: "" } }];
        sound.writeNow({ version: entry.version, checks: [], mutations });
      }
      return swept;
    }),
  },
  {
    duty: "The clock is read after any wait for a lock",
    mistake: "judges expiry by the time at which the call began",
    fails: "a call that has waited for a commit",
    says: /expired while the commit waited/,
    flaw: () => {
      let lock = Promise.resolve();
      return (sound) => ({
        write(commits) {
          const fails = ({ name, condition }) => sound.readNow(name)?.version !== condition.version;
          const judged = commits.map((one) => ({ ...one, checks: one.checks.filter(fails) }));
          lock = lock.then(async () => {
            if (commits[0].mutations.length > 1000)
              await new Promise((done) => setTimeout(done, 500));
            return sound.write(judged);
          });
          return lock;
        },
      });
    },
  },
  {
    duty: "A fill is atomic with its check of the state",
    mistake: "checks once, and then stores 1,000 keys at a time",
    fails: "a long write or fill is on one side",
    says: /after the store became open/,
    flaw: () => (connection) =>
      onMigration((sound) => ({
        async fill(revision, [commit]) {
          for (const mutations of inParts(commit.mutations, 1000)) {
            if (connection.isClosed || mutations[0] === commit.mutations[0])
              sound.fill(revision, [{ ...commit, mutations }]);
            else connection.write([{ ...commit, mutations }]);
            await turn();
          }
        },
      }))()(connection),
  },
  {
    duty: "A fill is atomic with its check of the state",
    mistake: "checks only in the transaction of the first 1,000 commits",
    fails: "a long write or fill is on one side",
    says: /after the store became open/,
    flaw: () => (connection) =>
      onMigration((sound) => ({
        async fill(revision, commits) {
          sound.fill(revision, commits.slice(0, 1000));
          await turns(9);
          connection.write(commits.slice(1000));
        },
      }))()(connection),
  },
  {
    duty: "UNAVAILABLE means that nothing was applied",
    mistake: "takes a transaction for each 10 MiB, and gives up between two",
    fails: "whose time ends halfway",
    says: /applied after it reported UNAVAILABLE/,
    flaw: inTransactionsOf10MiB,
  },
  {
    duty: "MOVED means that nothing was applied",
    mistake: "takes a transaction for each 10 MiB, and throws the refusal of a later one",
    fails: "60 MiB that is paused halfway",
    says: /applied after it reported MOVED/,
    flaw: inTransactionsOf10MiB,
  },
  {
    duty: "Each call is atomic by itself",
    mistake: "stages every long value of a store under one name",
    fails: "long calls on different keys",
    says: /Beside other long calls/,
    flaw: () => {
      let staged = {};
      return (sound) => ({
        async write([{ mutations, ...commit }]) {
          staged = mutations[0].content;
          await turn();
          return sound.write([{ ...commit, mutations: [{ ...mutations[0], content: staged }] }]);
        },
      });
    },
  },
  {
    duty: "Two connections see the same data",
    mistake: "lets a read share one that is still fetching a long value",
    fails: "while a long look is in flight",
    says: /what was there before a write/,
    flaw: () => (sound) => {
      let inFlight: Promise<unknown> | undefined;
      async function fetched(entries) {
        await turn();
        inFlight = undefined;
        return entries;
      }
      return {
        read(names) {
          const entries = sound.read(names);
          if (entries[0]?.data.length > 1e6) inFlight ??= fetched(entries);
          return inFlight ?? entries;
        },
      };
    },
  },
  {
    duty: "A commit is atomic with its checks",
    mistake: "validates by a counter for each key, which starts again after a delete",
    fails: "deleted and made anew",
    says: /Two commits replaced one version/,
    flaw: () => {
      const counters = new Map();
      return (sound) => ({
        async write([one]) {
          const seen = one.checks.map(({ name }) => counters.get(name));
          const [verdict] = sound.write([{ ...one, mutations: [] }]);
          if (!verdict.ok) return [verdict];
          for (const _ of inParts(one.mutations, 1000)) await turn();
          if (one.checks.some(({ name }, at) => counters.get(name) !== seen[at]))
            return sound.write([one]);
          for (const { name, content } of one.mutations)
            counters.set(name, content ? (counters.get(name) ?? 0) + 1 : undefined);
          return sound.write([{ ...one, checks: [] }]);
        },
      });
    },
  },
  {
    duty: "A commit is atomic with its checks",
    mistake: "lets a lone set skip the lock that a long commit holds",
    fails: "with every short change of its key",
    says: /overwrote the set of a key/,
    flaw: around("write", (write, [commit]) =>
      commit.mutations.length === 1 ? write([commit]) : unlocked(write, commit),
    ),
  },
  {
    duty: "A sweep tests expiry in the step that deletes",
    mistake: "deletes the chunks of a value of over 2 MiB a request later",
    fails: "with the removal of its chunks",
    says: /After a racing sweep/,
    flaw: around("sweep", async (sweep, limit, _, sound) => {
      const swept = sweep(limit);
      await turn();
      const { name, data } = sound.readNow("p/-/k") ?? {};
      if (swept > 0 && data?.length > 2 ** 21)
        sound.write([commit([set(name, { data: data.slice(0, 2 ** 21) })])]);
      return swept;
    }),
  },
];
