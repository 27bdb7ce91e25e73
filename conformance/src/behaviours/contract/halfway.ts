// A backend that limits a transaction makes an adapter split a large call. These cut in as soon as
// its first part shows, which no fixed lag would hit.
import type { Connection, Deadline, Migration } from "@keygrove/core/adapter";
import { about, direct, large } from "../../direct/cases.js";
import { answerOf, assertClaims, slotOf } from "../../direct/claims.js";
import { ample, Client, endingAfter } from "../../direct/client.js";
import { observing } from "../../direct/interleavings.js";
import { readsOf } from "../../direct/moving.js";
import { between, commit, keys, set, stateAt } from "../../direct/records.js";
import type { Case } from "../../suite/case.js";
import { MIB, noise, numbered } from "../../suite/samples.js";

const LONGER_THAN_A_PAGE: number = 5500;

/** Writes 60 MiB in 60 commits, runs `cutIn` once any is seen, and asserts that each answer is true. */
async function assertTruthful(
  { connection }: Client,
  reader: Client,
  deadline: Deadline,
  cutIn: () => unknown,
): Promise<void> {
  const [marks, data] = [keys("k", 60), noise(MIB)];
  const commits = marks.map((mark) => commit([set(mark), set(`${mark}/value`, { data })]));
  let isCut = false;
  const answer = await observing(
    () => answerOf(() => connection.write(commits, deadline)),
    async () => {
      if (isCut || !(await reader.versions(marks)).some(Boolean)) return;
      isCut = true;
      await cutIn();
    },
  );
  await assertClaims(
    reader,
    marks.map((mark, at) => ({ names: [mark], answer: slotOf(answer, at), before: undefined })),
  );
}

/** Large calls that are stopped between two of their parts. */
export const halfway: readonly Case[] = [
  direct("a write of 60 MiB whose time ends halfway says what was applied", (client, rival) => {
    let deadline = ample();
    return assertTruthful(client, rival, { remaining: () => deadline.remaining() }, () => {
      deadline = { remaining: () => 0 };
    });
  }),

  about("migration")(
    "a write of 60 MiB that is paused halfway says what was applied",
    (client, rival) => {
      const moving = rival.connection.migration as Migration;
      const reader = new Client(readsOf(moving) as Connection);
      return assertTruthful(client, reader, ample(), () =>
        moving.writeState(0, stateAt(1, "paused"), ample()),
      );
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
