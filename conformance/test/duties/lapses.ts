import { EVERYTHING } from "@keygrove/core/adapter";
import { WHOLE } from "../../src/direct/client.js";
import { around, type Duty } from "./duty.js";

const LAPSE = "a ttl runs out however it was given";

export const lapses: Duty[] = [
  {
    duty: "From expiresAt on, an entry is absent to every method",
    mistake: "keeps a count for each range until the next write",
    fails: LAPSE,
    says: /The count is 44, and must be/,
    flaw: () => {
      const tallies = new Map();
      return (sound) => {
        const forgetting = (member) => [
          member,
          (...args) => {
            tallies.clear();
            return sound[member](...args);
          },
        ];
        return {
          ...Object.fromEntries(
            ["write", "increment", "expire", "erase", "evict", "sweep"].map(forgetting),
          ),
          count(ranges, limit) {
            const key = JSON.stringify(ranges);
            if (!tallies.has(key)) tallies.set(key, sound.count(ranges, limit));
            return tallies.get(key);
          },
        };
      };
    },
  },
  {
    duty: "A method that reclaims an entry tells watchers",
    mistake: "lets a read delete what it finds expired, and tells nobody",
    fails: LAPSE,
    says: /A watcher got no hint/,
    flaw: around("read", (read, names, _, sound) => {
      const listeners = [...sound.listeners];
      sound.listeners.clear();
      sound.sweep(1000);
      for (const listener of listeners) sound.listeners.add(listener);
      return read(names);
    }),
  },
  {
    duty: "identity is equal for connections to one store",
    mistake: "uses the inode of a file that compaction replaces",
    fails: "nothing is lost in a store that has taken",
    says: /Its identity is/,
    flaw: () => {
      let written = 0;
      return (sound) => ({
        identity: `inode ${Math.floor(written / 2 ** 25)}`,
        write(commits) {
          for (const { mutations } of commits) written += mutations[0]?.content?.data.length ?? 0;
          return sound.write(commits);
        },
      });
    },
  },
  {
    duty: "nextSweep knows of every expiry",
    mistake: "keeps its answer over an increment, which can give a new key a ttl",
    fails: "has looked in every way",
    says: /A sweep has work in/,
    flaw: () => (sound) => {
      let [due, stale] = [Infinity, undefined];
      return {
        increment(increments) {
          stale = due;
          return sound.increment(increments);
        },
        nextSweep() {
          const all = sound.scan({ ...WHOLE, ranges: [EVERYTHING] }).entries;
          due = stale ?? Math.min(...all.map(({ expiresAt = Infinity }) => expiresAt));
          stale = undefined;
          return due - Date.now();
        },
      };
    },
  },
];
