import { partitionOf } from "@keygrove/core/adapter";
import { WHOLE } from "../../src/direct/client.js";
import { inParts } from "../../src/suite/samples.js";
import { onCommit, onContent, onIncrement, onScan, rewriting } from "../flaw-makers.js";
import { around, type Duty, deleteAll, indexingExpiry, namesIn, turn } from "./duty.js";

/** Applies a commit in the parts that `split` makes, each in a transaction of its own. */
const piecemeal = (split, pause = turn) =>
  onCommit(async (commit, apply) => {
    const judged = await apply({ ...commit, mutations: [] });
    if (!judged.ok) return judged;
    const parts = [];
    for (const mutations of split(commit.mutations)) {
      parts.push(await apply({ ...commit, checks: [], mutations }));
      await pause();
    }
    return { ok: true, existed: parts.flatMap(({ existed }) => existed) };
  });

const cutText = (length: number) =>
  onContent(({ data }) => ({ data: typeof data === "string" ? data.slice(0, length) : data }));

const VALUES = {
  duty: "Data has up to 16 MiB",
  fails: "values of every kind are whole",
  says: /came back changed/,
};
const COMMITS = {
  duty: "A commit of 100,000 keys is atomic",
  fails: "a commit of 100,000 sets",
  says: /A reader saw part of a commit/,
};

export const sizes: Duty[] = [
  { ...VALUES, mistake: "keeps text in a TEXT column of 64 KiB", flaw: cutText(65_535) },
  {
    ...VALUES,
    mistake: "keeps text in a MEDIUMTEXT, which is one byte short",
    flaw: cutText(2 ** 24 - 1),
  },
  {
    duty: "A commit has up to 64 MiB",
    mistake: "splits one that is past its packet size",
    fails: "a commit of 64 MiB",
    says: /A reader saw part/,
    flaw: piecemeal((mutations) => inParts(mutations, 48)),
  },
  {
    duty: "A commit that only deletes has no limit",
    mistake: "refuses any commit of over 100,000 keys",
    fails: "a commit that only deletes",
    says: /too many keys/,
    flaw: onCommit((commit, apply) =>
      commit.mutations.length > 100_000
        ? Promise.reject(new Error("too many keys"))
        : apply(commit),
    ),
  },
  {
    duty: "Meta has up to 65,536 bytes",
    mistake: "keeps it in a TEXT column, which is one byte short",
    fails: "meta of 65,536 bytes",
    says: /The meta of a read/,
    flaw: onContent(({ meta }) => ({ meta: meta?.slice(0, 65_535) })),
  },
  {
    duty: "A name has up to 6,145 bytes",
    mistake: "sizes the column for the 2,048 of a sort key",
    fails: "the longest names serve",
    says: /too long/,
    flaw: onCommit((commit, apply) =>
      commit.mutations.some(({ name }) => name.length > 4096)
        ? Promise.reject(new Error("too long"))
        : apply(commit),
    ),
  },
  {
    duty: "A bound may be longer than any key",
    mistake: "cuts it to the longest key",
    fails: "a bound of 65,536 characters",
    says: /Below the bound/,
    flaw: onScan(({ ranges }) => ({
      ranges: ranges.map(({ start, end }) => ({ start, end: end.slice(0, 2048) })),
    })),
  },
  {
    ...COMMITS,
    mistake: "sends five parameters a key, of 65,535",
    says: /too many parameters/,
    flaw: onCommit((commit, apply) =>
      commit.mutations.length * 5 > 65_535
        ? Promise.reject(new Error("too many parameters"))
        : apply(commit),
    ),
  },
  {
    ...COMMITS,
    mistake: "applies chunks of 100",
    flaw: piecemeal((mutations) => inParts(mutations, 100)),
  },
  {
    ...COMMITS,
    mistake: "applies chunks of 65,536, one await apart",
    flaw: piecemeal(
      (mutations) => inParts(mutations, 65_536),
      () => {},
    ),
  },
  {
    duty: "Every check of a commit is judged",
    mistake: "judges the first 65,535",
    fails: "of 100,000 checks each counts",
    says: /The last check/,
    flaw: () => (sound) => rewriting(sound, ({ checks }) => ({ checks: checks.slice(0, 65_535) })),
  },
  {
    duty: "Commits are atomic between connections",
    mistake: "locks 10,000 keys at a time",
    fails: "two large commits on the same keys",
    says: /came first for some keys/,
    flaw: piecemeal((mutations) => inParts(mutations, 10_000)),
  },
  {
    duty: "A read of any size is one snapshot",
    mistake: "reads 32,766 names at a time",
    fails: "a count of 100,000 keys are each one",
    says: /A read saw part/,
    flaw: around("read", async (read, names) => {
      const parts = [];
      for (const part of inParts(names, 32_766)) await turn(parts.push(read(part)));
      return parts.flat();
    }),
  },
  {
    duty: "limit goes up to 100,001",
    mistake: "has a page size of its own",
    fails: "a count of 100,000 keys are each one",
    says: /A scan with the highest limit/,
    flaw: onScan(({ limit }) => ({ limit: Math.min(limit, 50_000) })),
  },
  {
    duty: "An erase of any size is atomic",
    mistake: "deletes 100,000 rows at a time",
    fails: "an erase of more keys",
    says: /A reader saw part/,
    flaw: around("erase", async (_, ranges, __, sound) => {
      const names = namesIn(sound, ranges);
      for (const part of inParts(names.toReversed(), 100_000)) await turn(deleteAll(sound, part));
      return names.length;
    }),
  },
  {
    duty: "Ranges have no limit",
    mistake: "joins them with OR, to a depth of 1,000",
    fails: "take 1,200 ranges",
    says: /item 1000 of 1200/,
    flaw: onScan(({ ranges }) => ({ ranges: ranges.slice(0, 1000) })),
  },
  {
    duty: "An erase is atomic within a partition",
    mistake: "commits a hundred ranges at a time",
    fails: "take 1,200 ranges",
    says: /A reader saw part of a commit/,
    flaw: around("erase", async (erase, ranges) => {
      let erased = 0;
      for (const some of inParts(ranges, 100)) erased += await turn().then(() => erase(some));
      return erased;
    }),
  },
  {
    duty: "A failed check does not stop later commits",
    mistake: "refuses all after it",
    fails: "in a write of 512 commits",
    says: /The outcomes: item 8 /,
    flaw: around("write", (write, commits) => {
      let last = { ok: true };
      return commits.map((commit) => {
        if (last.ok) [last] = write([commit]);
        return last;
      });
    }),
  },
  {
    duty: "An increment has up to 512 amounts",
    mistake: "takes the first 255",
    fails: "512 increments, and 512 amounts",
    says: /The sums: item 0/,
    flaw: onIncrement(({ amounts }) => ({ amounts: amounts.slice(0, 255) })),
  },
  {
    duty: "expire answers in the order asked",
    mistake: "sorts the keys to lock them",
    fails: "each of 512 expiry changes",
    says: /The versions: item 0 of 341/,
    flaw: around("expire", (expire, changes) =>
      expire(changes.toSorted((a, b) => (a.name < b.name ? -1 : 1))),
    ),
  },
  {
    duty: "Each increment has its own version",
    mistake: "gives all the first one's",
    fails: "512 increments, and 512 amounts",
    says: /The versions: item 0/,
    flaw: around("increment", (increment, all) =>
      increment(all.map((one) => ({ ...one, version: all[0].version }))),
    ),
  },
  {
    duty: "A read is one snapshot at any size",
    mistake: "asks again for what a 16 MB answer left out",
    fails: "a read and a scan of 20 MiB",
    says: /A long look saw part/,
    flaw: around("read", async (read, names) => {
      const start = read(names.slice(0, 8));
      await turn();
      return [...start, ...read(names.slice(8))];
    }),
  },
  {
    duty: "expire keeps the value",
    mistake: "leaves the old expiry on a long value's chunks",
    fails: "a long value outlasts the expiry",
    says: /After its old expiry/,
    flaw: around("expire", (expire, changes, _, sound) =>
      expire(
        changes.map((one) => ({
          ...one,
          ttl: undefined,
          expiresAt: sound.readNow(one.name).expiresAt,
        })),
      ),
    ),
  },
  {
    duty: "A page ends only at its limits or the ranges' end",
    mistake: "gives up after 50,000 dead rows",
    fails: "70,000 expired keys",
    says: /deep-equal/,
    flaw: around("scan", (scan, request, _, sound) =>
      sound.count(request.ranges, 50_000).next ? { entries: [], more: false } : scan(request),
    ),
  },
  {
    duty: "A read is one snapshot",
    mistake: "fetches a value that is too long for a document after its row",
    fails: "a value of 16 MiB and its version",
    says: /A look beside an overwrite/,
    flaw: around("read", async (read, names) => {
      const [row] = read(names);
      if (!(row?.data.length > 15e6)) return [row];
      await turn();
      return [{ ...row, data: read(names)[0].data }];
    }),
  },
  {
    duty: "A scan gives the first entries of its ranges",
    mistake: "gives up after 1,000 partitions in a row with nothing live",
    fails: "across 10,000 partitions",
    says: /The page stops before 'm000000'/,
    flaw: () => {
      const expiries = new Map();
      return (sound) => ({
        write: indexingExpiry(sound, expiries),
        scan(request) {
          const { entries, more } = sound.scan(request);
          const dead = [...expiries.keys()].filter((name) => expiries.get(name) < Date.now());
          const gapAfter = ({ name }, at) =>
            new Set(
              dead.filter((one) => name < one && one < entries[at + 1]?.name).map(partitionOf),
            );
          const last = entries.findIndex((entry, at) => gapAfter(entry, at).size >= 1000);
          return last < 0
            ? { entries, more }
            : { entries: entries.slice(0, last + 1), more: false };
        },
      });
    },
  },
  {
    duty: "Data of up to 16 MiB comes back unchanged",
    mistake: "files the chunks of a value over 8 MiB under its version alone",
    fails: "four of the longest values",
    says: /came back changed/,
    flaw: () => (sound) =>
      rewriting(sound, ({ mutations }) => {
        const isLong = ({ content }) => Buffer.byteLength(content?.data ?? "") > 2 ** 23;
        const { content } = mutations.findLast(isLong) ?? {};
        return { mutations: mutations.map((one) => (isLong(one) ? { ...one, content } : one)) };
      }),
  },
  {
    duty: "erase deletes its ranges",
    mistake: "takes a batch that 16 MiB have cut short for the last one",
    fails: "goes on past 18 MiB",
    says: /erase/,
    flaw: around("erase", (_, ranges, __, sound) => {
      const { entries } = sound.scan({ ...WHOLE, ranges, maxBytes: 2 ** 24 });
      return deleteAll(
        sound,
        entries.map(({ name }) => name),
      );
    }),
  },
  {
    duty: "Data of up to 16 MiB comes back unchanged",
    mistake: "cuts text of over 2,621,440 units into cells, also inside a character",
    fails: "leaves no chunk behind",
    says: /The data of/,
    flaw: onContent(({ data }) =>
      typeof data === "string"
        ? {
            data: [data.slice(0, 2_621_440), data.slice(2_621_440)]
              .map((cell) => cell.toWellFormed())
              .join(""),
          }
        : {},
    ),
  },
];
