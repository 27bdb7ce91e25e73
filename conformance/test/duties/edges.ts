import { inParts } from "../../src/suite/samples.js";
import { onContent, onName, rewriting } from "../flaw-makers.js";
import { around, type Duty } from "./duty.js";

const DATA = { duty: "Data comes back unchanged", fails: "a value, a meta and a version" };

export const edges: Duty[] = [
  {
    ...DATA,
    mistake: "writes a length of 255 as the mark for a longer one",
    says: /The data of .*\(255\)/,
    flaw: onContent(({ data }) => (data.length === 255 ? { data: data.slice(1) } : {})),
  },
  {
    ...DATA,
    mistake: "decides by the data alone whether an item needs chunks",
    says: /over 400 KiB/,
    flaw: onContent(({ data, meta = "" }) => {
      if (data.length < 380_000 && data.length + Buffer.byteLength(meta) > 409_600)
        throw new Error("The item is over 400 KiB.");
      return {};
    }),
  },
  {
    duty: "Two names are one key only if they are equal",
    mistake: "has a unique index on the first 767 characters",
    fails: "a name may have any length",
    says: /existed\[1\] is true/,
    flaw: onName((name) => name.slice(0, 767)),
  },
  {
    duty: "Data comes back unchanged",
    mistake: "loads rows with COPY, and leaves \\N unescaped",
    fails: "may stand in a value or a meta",
    says: /is '', and must be '\\\\N'/,
    flaw: onContent(({ data }) => (data === "\\N" ? { data: "" } : {})),
  },
  {
    duty: "Any canonical name is a key",
    mistake: "keeps its format under the name __format__, and hides that from scans",
    fails: "may stand in a name",
    says: /must be '__format__'/,
    flaw: around("scan", (scan, request) => {
      const { entries, more } = scan(request);
      return { entries: entries.filter(({ name }) => name !== "__format__"), more };
    }),
  },
  {
    duty: "A namespaced name may hold any character",
    mistake: "keeps names as C strings, which end at NUL",
    fails: "may stand in a name",
    says: /user:\/a/,
    flaw: onName((name) => name.replace(/\0.*/s, "")),
  },
  {
    duty: "A commit is applied whole",
    mistake: "takes the size of its last chunk by a remainder, which is 0 for a full one",
    fails: "any number of items",
    says: /existed\[0\] is undefined/,
    flaw: () => (sound) =>
      rewriting(sound, ({ mutations }) => {
        const parts = inParts(mutations, 250);
        return {
          mutations: [
            ...parts.slice(0, -1),
            parts.at(-1)?.slice(0, mutations.length % 250) ?? [],
          ].flat(),
        };
      }),
  },
  {
    duty: "Any canonical name is a key",
    mistake: "reads a lone key by a URL, whose parser folds the name .. away",
    fails: "any name may be the only one",
    says: /The entry of '\.' is undefined/,
    flaw: around("read", (read, names) =>
      read(names.length === 1 ? [names[0].replace(/^\.+$/, "none")] : names),
    ),
  },
  {
    duty: "An entry has the version of the commit that wrote it",
    mistake: "caches a lone long entry by the digest of its data",
    fails: "any value may be the only one",
    says: /The version of/,
    flaw: () => (sound) => {
      let cached = {};
      return {
        read(names) {
          const entries = sound.read(names);
          if (names.length > 1 || !(entries[0]?.data.length > 4096)) return entries;
          if (cached.data !== entries[0].data) cached = entries[0];
          return [cached];
        },
      };
    },
  },
  {
    duty: "A scan gives the first entries of its ranges",
    mistake: "stops each node by bytes, and merges past that by characters",
    fails: "skips no key, however it is measured",
    says: /The name of entry \d+ is 'm000000'/,
    flaw: around("scan", (scan, request) => {
      const { entries } = scan({ ...request, limit: 100_001, maxBytes: 2 ** 30 });
      const pageOf = (rows, sizeOf) => {
        let bytes = 0;
        const last = rows.findIndex(({ data }, at) => {
          bytes += sizeOf(data);
          return bytes > request.maxBytes || at + 1 === request.limit;
        });
        return last < 0 ? rows : rows.slice(0, last + 1);
      };
      const ofNode = (stem) => entries.filter(({ name }) => name.startsWith(stem));
      const sent = [..."amz"].flatMap((stem) => pageOf(ofNode(stem), Buffer.byteLength));
      const merged = entries.filter((entry) => sent.includes(entry));
      const page = pageOf(merged, (data) => data.length);
      return { entries: page, more: page.length < entries.length };
    }),
  },
];
