import { checkLinearizability } from "../linearizability/run.js";
import { type Behaviour, type Case, deadlineFor, type Randomness } from "../suite/case.js";

/** Overlapping calls from several handles, against a search for a legal order. */
export function linearizability(randomness: Randomness): Behaviour {
  const histories = (name: string, acrossPartitions: boolean): Case => ({
    name,
    needs: acrossPartitions ? ["shared", "unpartitioned"] : ["shared"],
    deadline: deadlineFor(randomness),
    async run({ store, open }): Promise<void> {
      const handles = [store, await open(), await open()];
      await checkLinearizability(handles, { ...randomness, acrossPartitions });
    },
  });
  return {
    name: "linearizability",
    cases: [
      histories("overlapping calls within a partition have a legal order", false),
      histories("overlapping calls across partitions have a legal order", true),
    ],
  };
}
