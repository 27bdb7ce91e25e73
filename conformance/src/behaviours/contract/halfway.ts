// A backend that limits a transaction makes an adapter split a large call. These cut in as soon as
// its first part shows, which no fixed lag would hit.
import assert from "node:assert/strict";
import type { Deadline } from "@keygrove/core/adapter";
import { about, direct, large } from "../../direct/cases.js";
import { answerOf, assertClaims, slotOf } from "../../direct/claims.js";
import { type Client, endingAfter } from "../../direct/client.js";
import { observing } from "../../direct/interleavings.js";
import { movingOf, readerOf, turnTo } from "../../direct/moving.js";
import { between, commit, keys, set } from "../../direct/records.js";
import { ampleOnce } from "../../direct/resending.js";
import type { Case } from "../../suite/case.js";
import { HOUR, MIB, noise, numbered } from "../../suite/samples.js";

const LONGER_THAN_A_PAGE: number = 5500;

/** Makes the call, runs `cutIn` as soon as it `hasBegun`, and gives what it answered or threw. */
function cutting(
  call: () => unknown,
  hasBegun: () => Promise<boolean>,
  cutIn: () => unknown,
): Promise<unknown> {
  let isCut = false;
  return observing(
    () => answerOf(call),
    async () => {
      if (isCut || !(await hasBegun())) return;
      isCut = true;
      await cutIn();
    },
  );
}

/** Writes 60 MiB in 60 commits, runs `cutIn` once any is seen, and asserts that each answer is true. */
async function assertTruthful(
  { connection }: Client,
  reader: Client,
  deadline: Deadline,
  cutIn: () => unknown,
): Promise<void> {
  const [marks, data] = [keys("k", 60), noise(MIB)];
  const commits = marks.map((mark) => commit([set(mark), set(`${mark}/value`, { data })]));
  const answer = await cutting(
    () => connection.write(commits, deadline),
    async () => (await reader.versions(marks)).some(Boolean),
    cutIn,
  );
  await assertClaims(
    reader,
    marks.map((mark, at) => ({ names: [mark], answer: slotOf(answer, at), before: undefined })),
  );
}

/** Large calls that are stopped between two of their parts. */
export const halfway: readonly Case[] = [
  direct("a write of 60 MiB whose time ends halfway says what was applied", (client, rival) => {
    let deadline = ampleOnce();
    return assertTruthful(client, rival, { remaining: () => deadline.remaining() }, () => {
      deadline = { remaining: () => 0 };
    });
  }),

  about("migration")(
    "a write of 60 MiB that is paused halfway says what was applied",
    (client, rival) => {
      const moving = movingOf(rival);
      const reader = readerOf(moving);
      return assertTruthful(client, reader, ampleOnce(), () => turnTo(moving, 1, "paused"));
    },
  ),

  about("migration")(
    "an eviction of 20,000 keys that is paused halfway stops",
    async (client, rival) => {
      const [moving, names] = [movingOf(rival), keys("k", 20_000)];
      const reader = readerOf(moving);
      await client.apply(names.map((name, at) => set(name, { ttl: HOUR + at })));
      const left = async (): Promise<number> => (await reader.names()).length;
      let atPause: number | undefined;
      await cutting(
        () => client.evict({ limit: names.length }),
        async () =>
          (await reader.read(names.filter((_, at) => at % 1000 === 0))).includes(undefined),
        async () => {
          atPause = await turnTo(moving, 1, "paused").then(left);
        },
      );
      const atEnd = await left();
      assert.equal(atEnd, atPause ?? atEnd, "An eviction went on in a paused store.");
    },
  ),

  about("erase")("an erase of long partitions says what it took in its time", async (client) => {
    for (const asks of [1, 2, 3]) {
      // New names each time, since an erase whose outcome is unknown may yet be applied.
      const partitions = ["p", "q"].map((major) =>
        numbered(`${asks}${major}/-/k`, LONGER_THAN_A_PAGE),
      );
      const ranges = [between(`${asks}p`, `${asks}r`)];
      const commits = partitions.map((names) => commit(names.map((name) => set(name))));
      await client.write(commits);
      const answer = await answerOf(() => client.connection.erase?.(ranges, endingAfter(asks)));
      await assertClaims(
        client,
        partitions.map((names, at) => ({ names, answer, before: commits[at]?.version })),
      );
    }
  }),
].map(large);
