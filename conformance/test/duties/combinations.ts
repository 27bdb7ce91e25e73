// Mistakes that need several things at once, and that no case was written for.
import { array } from "@keygrove/array";
import { intercepted, withConnect } from "../../src/suite/intercept.js";
import { onPage, rewriting } from "../flaw-makers.js";
import { around, type Duty, turn } from "./duty.js";

const RACES = { fails: "any two kinds of call take turns", says: /No order of these calls/ };

export const combinations: Duty[] = [
  {
    duty: "What was given back is not changed",
    mistake: "gives every read's answers in one array",
    fails: "any sequence of calls",
    says: /changed what it was given or gave|The entry of|The number of answers/,
    flaw: () => (sound) => {
      const entries = [];
      return { read: (names) => entries.splice(0, Infinity, ...sound.read(names)) && entries };
    },
  },
  {
    duty: "A scan is in the order of sort keys",
    mistake: "sorts several ranges by the first 1,024 characters and then by version",
    fails: "calls with long names",
    says: /The name of entry/,
    flaw: onPage(({ entries }, { ranges }) => {
      const isTied = ranges.length > 1 && entries.every(({ name }) => name.length > 1024);
      return isTied
        ? { entries: entries.toSorted((a, b) => (a.version < b.version ? -1 : 1)) }
        : {};
    }),
  },
  {
    duty: "After a declined change, later ones of that name are declined too",
    mistake: "declines long values one by one, after the test of the version",
    fails: "calls with long values",
    says: /after a decline/,
    flaw: around("expire", (expire, changes, _, sound) =>
      changes.map((change) => {
        const { data = "", version } = sound.readNow(change.name) ?? {};
        const isDeclined = data.length > 100_000 && (change.ifVersion ?? version) === version;
        return isDeclined ? undefined : expire([change])[0];
      }),
    ),
  },
  {
    duty: "Versions need a binary collation",
    mistake: "takes over 1,000 checks through a temporary table, which ignores case",
    fails: "calls with many keys",
    says: /conflicts|ok is true/,
    flaw: () => (sound) =>
      rewriting(sound, ({ checks }) => {
        const passes = ({ name, condition }) =>
          condition.version?.toLowerCase() === (sound.readNow(name)?.version.toLowerCase() ?? "");
        return { checks: checks.length > 1000 ? checks.filter((one) => !passes(one)) : checks };
      }),
  },
  {
    ...RACES,
    duty: "Each call is atomic by itself",
    mistake: "lets expire write back the meta that it read before",
    flaw: around("expire", async (expire, changes, _, sound) => {
      const before = sound.read(changes.map(({ name }) => name));
      await turn();
      return changes.map((change, at) => {
        const [answer] = expire([change]);
        const entry = answer && before[at] && sound.readNow(change.name);
        if (!entry) return answer;
        const content = { ...entry, meta: before[at].meta };
        return sound.writeNow({
          version: entry.version,
          checks: [],
          mutations: [{ name: entry.name, content }],
        }).ok;
      });
    }),
  },
  {
    ...RACES,
    duty: "Every duty holds between two adapters that see the same data",
    mistake: "locks within one adapter object",
    backend() {
      const stores = new Map();
      return (name) => {
        if (!stores.has(name)) stores.set(name, array().connect());
        const sound = stores.get(name);
        let lock = Promise.resolve();
        const locked = (work) => {
          const result = lock.then(work);
          lock = result.catch(() => {});
          return result;
        };
        async function apply({ checks, ...commit }) {
          const verdict = sound.writeNow({ ...commit, checks, mutations: [] });
          await turn();
          return verdict.ok ? sound.writeNow({ ...commit, checks: [] }) : verdict;
        }
        const write = async (commits) => {
          const outcomes = [];
          for (const commit of commits) outcomes.push(await locked(() => apply(commit)));
          return outcomes;
        };
        const absent = { erase: undefined, evict: undefined, migration: undefined };
        return withConnect(array(), () => intercepted(sound, () => ({ write, ...absent })));
      };
    },
  },
];
