import { onContent, onPage, onScan } from "../flaw-makers.js";
import { ignoresMaxBytes, inclusiveEnd, sharesBuffer } from "../flaws.js";
import { around, type Duty, indexingExpiry, turn } from "./duty.js";

export const reads: Duty[] = [
  {
    duty: "Data may be empty",
    mistake: "stores empty text as a space, since its backend has only NULL",
    fails: "every field of an entry",
    says: /data: ' '/,
    flaw: onContent(({ data }) => ({ data: data === "" ? " " : data })),
  },
  {
    duty: "Data comes back unchanged",
    mistake: "keeps JSON in a JSON column",
    fails: "every field of an entry",
    says: /\{"a":-0.1/,
    flaw: onContent(({ kind, data }) =>
      kind === "json" ? { data: JSON.stringify(JSON.parse(data), ["a", "b"]) } : {},
    ),
  },
  {
    duty: "A scan without values still gives versions",
    mistake: "selects only the names",
    fails: "every field of an entry",
    says: /\+ +''/,
    flaw: onPage(({ entries }, { values }) => ({
      entries: entries.map((entry) => (values ? entry : { ...entry, version: "" })),
    })),
  },
  {
    duty: "Inputs are not changed",
    mistake: "reverses the ranges in place",
    fails: "a range includes its start",
    says: /read only/,
    flaw: onScan(({ ranges }) => ({ ranges: ranges.reverse().reverse() })),
  },
  {
    duty: "A read answers each name, in order",
    mistake: "answers a repeated name once",
    fails: "a read answers in the order asked",
    says: /6 items got 3 answers/,
    flaw: around("read", (read, names) => read([...new Set(names)])),
  },
  {
    duty: "What was given back is not changed",
    mistake: "reads every row into one buffer",
    fails: "an entry that was given back",
    says: /A value of 2 bytes has changed/,
    flaw: sharesBuffer,
  },
  {
    duty: "A range's end is exclusive",
    mistake: "uses BETWEEN",
    fails: "a range includes its start",
    says: /abcde/,
    flaw: inclusiveEnd,
  },
  {
    duty: "Bounds have a binary collation",
    mistake: "ignores trailing spaces in a bound",
    fails: "a bound is compared byte by byte",
    says: /'p\/-\/a'/,
    flaw: onScan(({ ranges }) => ({
      ranges: ranges.map(({ start, end }) => ({ start: start.trimEnd(), end })),
    })),
  },
  {
    duty: "A scan stops at maxBytes",
    mistake: "ignores it",
    fails: "a scan stops at limit or maxBytes",
    says: /abcde/,
    flaw: ignoresMaxBytes,
  },
  {
    duty: "A scan gives the first live entries",
    mistake: "drops expired rows after its LIMIT",
    fails: "expired entries use up neither",
    says: /'a…'/,
    flaw: around("scan", (scan, request, _, sound) => {
      const { count } = sound.count(request.ranges, request.limit);
      return scan({ ...request, limit: Math.max(count, 1) });
    }),
  },
  {
    duty: "A read is one snapshot",
    mistake: "reads name by name",
    fails: "of two ranges are each one snapshot",
    says: /A read saw part/,
    flaw: around("read", async (read, names) => {
      const entries = [];
      for (const name of names) entries.push(...(await read([name])));
      return entries;
    }),
  },
  {
    duty: "A scan is one snapshot",
    mistake: "asks for each range by itself",
    fails: "of two ranges are each one snapshot",
    says: /A scan saw part/,
    flaw: around("scan", async (scan, request) => {
      const entries = [];
      for (const range of request.ranges)
        entries.push(...(await scan({ ...request, ranges: [range] })).entries);
      return { entries, more: false };
    }),
  },
  {
    duty: "A scan's values are of its snapshot",
    mistake: "fetches each value afterwards",
    fails: "of two ranges are each one snapshot",
    says: /A scan's data saw part/,
    flaw: around("scan", async (scan, request, _, sound) => {
      const page = scan(request);
      for (const entry of page.entries) {
        entry.data = sound.readNow(entry.name)?.data ?? entry.data;
        await turn();
      }
      return page;
    }),
  },
  {
    duty: "A scan is one snapshot",
    mistake: "asks for the rest anew when expired rows leave its page short",
    fails: "passes over expired entries is one snapshot",
    says: /A scan saw part/,
    flaw: around("scan", async (scan, request, _, sound) => {
      const page = scan(request);
      const { count } = sound.count(request.ranges, request.limit);
      if (count >= page.entries.length) return page;
      await turn();
      return { ...page, entries: [...page.entries.slice(0, 1), ...scan(request).entries.slice(1)] };
    }),
  },
  {
    duty: "A read is one snapshot",
    mistake: "fetches a long value after its row",
    fails: "a long value and its version",
    says: /A look beside an overwrite/,
    flaw: around("read", async (read, names) => {
      const rows = read(names);
      await turn();
      return read(names).map((later, at) => ({ ...rows[at], data: later.data }));
    }),
  },
  {
    duty: "Two connections see the same data",
    mistake: "lets a read share one that is in flight",
    fails: "whatever is still in flight",
    says: /A read gave what was there before/,
    flaw: () => (sound) => {
      let inFlight: Promise<unknown> | undefined;
      return {
        read(names) {
          inFlight ??= Promise.all([sound.read(names), turn()])
            .then(([entries]) => entries)
            .finally(() => {
              inFlight = undefined;
            });
          return inFlight;
        },
      };
    },
  },
  {
    duty: "A read gives the entry of each name",
    mistake: "encodes a name into a buffer that grows only if it was filled to the last byte",
    fails: "longer than any before",
    says: /wide characters, by name/,
    flaw: () => (sound) => {
      let buffer = Buffer.alloc(256);
      return {
        readNow(name) {
          while (buffer.write(name) === buffer.length) buffer = Buffer.alloc(2 * buffer.length);
          return sound.readNow(buffer.toString("utf8", 0, buffer.write(name)));
        },
      };
    },
  },
  {
    duty: "A count is from one snapshot",
    mistake: "counts all rows, and then takes off those that have expired",
    fails: "beside the removal of expired entries",
    says: /A count found 4 of 2/,
    flaw: () => {
      const index = new Map();
      return (sound) => ({
        write: indexingExpiry(sound, index),
        async count(ranges, limit) {
          const rows = sound.count(ranges, limit).count + index.size;
          await turn();
          return { count: rows - index.size, next: undefined };
        },
      });
    },
  },
];
