// A backend of several nodes merges their pages, and each node may have stopped by another measure.
import { type Content, EVERYTHING } from "@keygrove/core/adapter";
import type { Call } from "../../contract-model/call.js";
import { modelled } from "../../contract-model/cases.js";
import * as reads from "../../contract-model/reads.js";
import * as writes from "../../contract-model/writes.js";
import { WHOLE } from "../../direct/client.js";
import { commit, set } from "../../direct/records.js";
import type { Case } from "../../suite/case.js";
import { numbered } from "../../suite/samples.js";

/** Their sizes differ by what is measured: characters, UTF-8 bytes, or the meta as well. */
const SIZES: readonly Partial<Content>[] = [
  { data: "x".repeat(100) },
  { data: "語".repeat(100) },
  { data: "😀".repeat(50) },
  { kind: "bytes", data: new Uint8Array(300) },
  { meta: JSON.stringify({ m: "x".repeat(300) }) },
];

/** At either end one partition fills a page by itself, while other nodes have keys to follow it. */
const UNEVEN: readonly string[] = [
  ...numbered("a/-/", 12),
  ...numbered("m", 16),
  ...numbered("z/-/", 12),
];

function scans(reader: reads.Reader): Call[] {
  const bounds = [
    ...[1, 250, 650, 1500, 4000].map((maxBytes) => ({ maxBytes })),
    ...[5, 13].map((limit) => ({ limit })),
  ];
  return [false, true].flatMap((reverse) =>
    bounds.map((bound) =>
      reads.scan({ ...WHOLE, ranges: [EVERYTHING], reverse, ...bound }, reader),
    ),
  );
}

/** Where a page ends. */
export const pages: readonly Case[] = [
  modelled("a page of several partitions skips no key, however it is measured", async (subject) => {
    const alike = SIZES.map((content) => () => content);
    for (const contentAt of [...alike, (at: number) => SIZES[at % SIZES.length] ?? {}]) {
      const commits = UNEVEN.map((name, at) => commit([set(name, contentAt(at))]));
      await subject.perform(writes.write(commits));
      await subject.performAll([...scans("connection"), ...scans("migration")]);
    }
  }),
];
