// Most calls have one item, and many adapters have a shorter path, or a cache, for just those.
import type { Content, Mutation } from "@keygrove/core/adapter";
import { modelled } from "../../contract-model/cases.js";
import { namesOf, UNESCAPED_NAMES } from "../../contract-model/names.js";
import * as reads from "../../contract-model/reads.js";
import { CHARACTERS, edgesUpTo, WORDS } from "../../contract-model/samples.js";
import * as writes from "../../contract-model/writes.js";
import { WHOLE } from "../../direct/client.js";
import { add, check, commit, key, only, remove, renew, set } from "../../direct/records.js";
import type { Case } from "../../suite/case.js";
import { HOUR, MIB, noise, textOf } from "../../suite/samples.js";

/** The odd and long inputs once more, each in calls of its own. */
export const alone: readonly Case[] = [
  modelled("any name may be the only one of a call", async (subject) => {
    const long = [250, 700, 1500, 2040].flatMap((bytes) => [
      noise(bytes),
      "語".repeat(bytes / 3),
      "\x7f".repeat(bytes),
    ]);
    const parts = [...WORDS, ...CHARACTERS.map((one) => `a${one}`), ...long];
    const names = [...namesOf(parts.map((part) => [part])), ...UNESCAPED_NAMES];
    for (const [at, name] of names.entries()) {
      const ranges = [only(name)];
      await subject.performAll([
        writes.write([commit([set(name, { kind: "json", data: "1" })])]),
        writes.write([commit([], [check(name, "absent")])]),
        writes.increment([add(name, [1])]),
        writes.expire([renew(name, { ttl: HOUR })]),
        reads.read([name]),
        reads.readNow(name),
        reads.scan({ ...WHOLE, ranges }),
        reads.count(ranges, 10),
        at % 2 ? writes.erase(ranges) : writes.write([commit([remove(name)])]),
      ]);
    }
    await subject.audit();
  }),

  modelled("any value may be the only one of a call, and be stored again", async (subject) => {
    const name = key("k");
    const sized = edgesUpTo(MIB)
      .filter((size) => size % 4 === 0)
      .map((size) => textOf(size, "\0"));
    for (const [at, text] of ["", ...WORDS, ...sized].entries()) {
      const bytes = new TextEncoder().encode(text);
      // The same bytes each time, so that only what stands beside them tells the entries apart.
      const contents: Partial<Content>[] = [
        { data: text },
        { data: text, meta: `{"m":"${at}"}`, ttl: HOUR },
        { kind: "bytes", data: bytes },
      ];
      for (const content of contents) {
        await subject.perform(writes.write([commit([set(name, content)])]));
        await subject.performAll(
          [reads.read([name]), reads.readNow(name)],
          subject.connections.at(-1),
        );
      }
    }
  }),

  {
    ...modelled("any key's expiry may change several times in one call", async (subject) => {
      const expiries = [{ ttl: HOUR }, { expiresAt: Date.now() + 2 * HOUR }, {}];
      const long = noise(2 * MIB);
      // An adapter may decline by the key or by the change, and must then decline the rest.
      const held: Mutation[] = [
        ...[5, 70_000, long.length].map((size) => set(key("k"), { data: long.slice(-size) })),
        set(key("k"), { kind: "bytes", data: Uint8Array.of(0, 255), ttl: HOUR }),
        set(key("k"), { meta: `{"m":"${long.slice(-65_000)}"}` }),
        set(key(long.slice(-2040))),
      ];
      for (const mutation of held) {
        for (const first of expiries.keys()) {
          const stored = commit([mutation]);
          let { version } = stored;
          const changes = expiries.map((_, at) => {
            const expiry = expiries[(first + at) % expiries.length];
            const change = renew(mutation.name, { ...expiry, ifVersion: version });
            version = change.version;
            return change;
          });
          await subject.performAll([
            writes.write([stored]),
            writes.expire(changes),
            reads.read([mutation.name]),
          ]);
        }
      }
    }),
    member: "expire",
  },
];
