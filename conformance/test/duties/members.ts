import { EVERYTHING, partitionOf, sortKey } from "@keygrove/core/adapter";
import { WHOLE } from "../../src/direct/client.js";
import { onExpire } from "../flaw-makers.js";
import {
  countsBoundaryTwice,
  evictsOneTooMany,
  expireIgnoresCondition,
  incrementsWithoutLock,
  keepsFourteenDigits,
  neverDeclines,
} from "../flaws.js";
import { around, type Duty, deleteAll, indexingExpiry, namesIn, turn } from "./duty.js";

/** Evicts what `choose` takes from the names with an expiry, soonest first. */
const evicting = (choose) => () => {
  const index = new Map();
  return (sound) => ({
    write: indexingExpiry(sound, index),
    async evict({ keep }) {
      const names = await choose(
        [...index.keys()].sort((a, b) => index.get(a) - index.get(b)),
        keep,
        index,
      );
      return deleteAll(
        sound,
        names.filter((name) => index.delete(name) || sound.readNow(name)),
      );
    },
  });
};

export const members: Duty[] = [
  {
    duty: "erase deletes all its ranges",
    mistake: "takes one range from the first start to the last end",
    fails: "erase takes all its ranges",
    says: /5 !== 3/,
    flaw: around("erase", (erase, ranges) =>
      erase([{ start: ranges[0].start, end: ranges.at(-1).end }]),
    ),
  },
  {
    duty: "erase is atomic",
    mistake: "lists, and then deletes",
    fails: "an erase and a racing commit",
    says: /p\/-\/k/,
    flaw: around("erase", async (_, ranges, __, sound) => {
      const names = namesIn(sound, ranges);
      await turn();
      return deleteAll(sound, names);
    }),
  },
  {
    duty: "A tally counts what is before next",
    mistake: "counts next as well",
    fails: "a count goes on from where",
    says: /With a limit of 1\./,
    flaw: countsBoundaryTwice,
  },
  {
    duty: "A tally's next is a bound",
    mistake: "goes on after the last key plus NUL",
    fails: "a count goes on from where",
    says: /not well-formed text without NUL/,
    flaw: around("count", (_, ranges, limit, __, sound) => {
      const { entries, more } = sound.scan({ ...WHOLE, ranges, limit });
      const next = more ? `${sortKey(entries.at(-1).name)}\0` : undefined;
      return { count: entries.length, next };
    }),
  },
  {
    duty: "Work that needs the same nodes has one route",
    mistake: "names the nodes in the order in which it meets them",
    fails: "what a connection says of itself",
    says: /The same work got two routes/,
    flaw: () => () => ({ routeOf: (names) => [...new Set(names.map(partitionOf))].join() }),
  },
  {
    duty: "increment declines all but a json number",
    mistake: "adds to text that looks like one",
    fails: "increment declines all but",
    says: /\+ +5,/,
    flaw: neverDeclines,
  },
  {
    duty: "A sum is stored as String(sum)",
    mistake: "keeps fourteen digits",
    fails: "increment adds as doubles do",
    says: /3\.0000/,
    flaw: keepsFourteenDigits,
  },
  {
    duty: "increment is atomic",
    mistake: "reads, and then writes",
    fails: "an increment and a racing write",
    says: /An increment was lost/,
    flaw: incrementsWithoutLock,
  },
  {
    duty: "expire keeps to ifVersion",
    mistake: "ignores it",
    fails: "changes of one key's expiry go in order",
    says: /deep-equal/,
    flaw: expireIgnoresCondition,
  },
  {
    duty: "expire is atomic",
    mistake: "reads the value, and then writes it back",
    fails: "an expiry change and a racing write",
    says: /brought the old value back/,
    flaw: around("expire", async (_, [{ name, version, ttl }], __, sound) => {
      const entry = sound.readNow(name);
      await turn();
      const mutations = [{ name, content: { ...entry, ttl, expiresAt: undefined } }];
      return [Boolean(entry && sound.write([{ version, checks: [], mutations }]))];
    }),
  },
  {
    duty: "ifVersion has a binary collation",
    mistake: "ignores case",
    fails: "versions are equal only if",
    says: /aBc was taken/,
    flaw: onExpire(({ name, ifVersion }, sound) =>
      sound.readNow(name)?.version.toLowerCase() === ifVersion?.toLowerCase()
        ? { ifVersion: undefined }
        : {},
    ),
  },
  {
    duty: "nextSweep errs only on the early side",
    mistake: "rounds up to seconds",
    fails: "nextSweep knows of every expiry",
    says: /expires in 1050 ms, and nextSweep gave 2000/,
    flaw: () => (sound) => ({
      nextSweep() {
        const instants = sound
          .read(["p/-/a", "p/-/k", "p/-/z"])
          .map((one) => one?.expiresAt ?? Infinity);
        const wait = Math.min(...instants) - Date.now();
        return Math.max(wait, 2000);
      },
    }),
  },
  {
    duty: "identity is equal for one store only",
    mistake: "names the server",
    fails: "what a connection says of itself",
    says: /Two stores have one identity/,
    flaw: () => () => ({ identity: "server" }),
  },
  {
    duty: "evict keeps as many as asked",
    mistake: "takes one too many",
    fails: "evict keeps those that expire last",
    says: /took 2551 keys/,
    flaw: evictsOneTooMany,
  },
  {
    duty: "Those that expire last stay",
    mistake: "orders instants as text",
    fails: "expiries are ordered as numbers",
    says: /k000000/,
    flaw: evicting((names, keep, index) =>
      names.sort((a, b) => (`${index.get(a)}` < `${index.get(b)}` ? -1 : 1)).slice(0, -keep),
    ),
  },
  {
    duty: "evict takes only the surplus",
    mistake: "deletes up to an instant",
    fails: "of keys that expire at one instant",
    says: /30 !== 20/,
    flaw: evicting((names, keep, index) =>
      names.filter((name) => index.get(name) <= index.get(names.at(-keep - 1))),
    ),
  },
  {
    duty: "sparedMetaStart is text",
    mistake: "puts it into a LIKE",
    fails: "evict spares by the start of the meta",
    says: /k000001/,
    flaw: around("evict", (evict, eviction) =>
      evict({ ...eviction, sparedMetaStart: eviction.sparedMetaStart.split("_")[0] }),
    ),
  },
  {
    duty: "Two evictions delete no more than one",
    mistake: "counts, and then deletes that many",
    fails: "two evictions at once",
    says: /30 !== 20/,
    flaw: evicting(async (names, keep, index) => {
      await turn();
      return names.filter((name) => index.has(name)).slice(0, Math.max(0, names.length - keep));
    }),
  },
  {
    duty: "evict takes no key that was just freed of its expiry",
    mistake: "selects, and then deletes",
    fails: "evict spares a key that loses",
    says: /with the latest, were evicted/,
    flaw: evicting((names, keep) => turn().then(() => names.slice(0, -keep))),
  },
  {
    duty: "evict takes no key that was just given a lease",
    mistake: "tests only the expiry again",
    fails: "evict spares a key that loses",
    says: /Keys with a lease/,
    flaw: around("evict", async (_, { keep }, __, sound) => {
      const chosen = sound.read(namesIn(sound, [EVERYTHING])).filter((one) => one.expiresAt);
      chosen.sort((a, b) => b.expiresAt - a.expiresAt).splice(0, keep);
      const unspared = chosen.filter(({ meta }) => !meta);
      await turn();
      const same = unspared.filter((one) => sound.readNow(one.name)?.expiresAt === one.expiresAt);
      return deleteAll(
        sound,
        same.map(({ name }) => name),
      );
    }),
  },
  {
    duty: "An increment past the safe integers is declined",
    mistake: "keeps the answer of an attempt that it had to repeat",
    fails: "an increment and a racing write",
    says: /only one fits/,
    flaw: around("increment", async (increment, increments, _, sound) => {
      const first = increments.map(({ name }) => Number(sound.readNow(name)?.data) || undefined);
      await turn();
      return increment(increments).map((answer, at) => answer ?? first[at]);
    }),
  },
  {
    duty: "An eviction says 0 only if no more must go",
    mistake: "takes the first entries beyond keep, and then leaves out the leases",
    fails: "evict spares by the start of the meta",
    says: /deep-equal/,
    flaw: around("evict", (evict, eviction, _, sound) => {
      const { keep, limit, sparedMetaStart } = eviction;
      const entries = sound.read(namesIn(sound, [EVERYTHING]));
      const beyond = entries.sort((a, b) => b.expiresAt - a.expiresAt).slice(keep, keep + limit);
      return beyond.every(({ meta }) => meta?.startsWith(sparedMetaStart)) ? 0 : evict(eviction);
    }),
  },
  {
    duty: "An erase is atomic",
    mistake: "deletes the keys of its snapshot, with no guard against new ones",
    fails: "seen beside the old",
    says: /and outlived it/,
    flaw: around("erase", async (_, ranges, __, sound) => {
      const names = namesIn(sound, ranges);
      await turn();
      await turn();
      return deleteAll(sound, names);
    }),
  },
  {
    duty: "After a decline, all later changes of that name are declined",
    mistake: "declines a large row only once its ifVersion has held",
    fails: "may change several times in one call",
    says: /an answer after a decline/,
    flaw: around("expire", (expire, changes, _, sound) =>
      changes.map((change) => {
        const { data, version } = sound.readNow(change.name);
        return data.length > 2 ** 20 && version === change.ifVersion
          ? undefined
          : expire([change])[0];
      }),
    ),
  },
  {
    duty: "All changes of a name after a declined one are declined too",
    mistake: "declines a change that loses a race, and goes on with the next",
    fails: "takes the later ones along",
    says: /after an earlier one of its key was declined/,
    flaw: around("expire", async (expire, changes, _, sound) => {
      const answers = [];
      for (const change of changes) {
        const seen = sound.readNow(change.name)?.version;
        await turn();
        const isSame = sound.readNow(change.name)?.version === seen;
        answers.push(isSame ? expire([change])[0] : undefined);
      }
      return answers;
    }),
  },
];
