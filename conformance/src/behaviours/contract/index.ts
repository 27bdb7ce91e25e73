// The duties of a `Connection`, called with no Store in between.
import type { Behaviour } from "../../suite/case.js";
import { alone } from "./alone.js";
import { backlogs } from "./backlogs.js";
import { changeLog } from "./change-log.js";
import { connections } from "./connections.js";
import { deadlines } from "./deadlines.js";
import { durability, lasting } from "./durability.js";
import { earlyEnds } from "./early-ends.js";
import { edges } from "./edges.js";
import { evict } from "./evict.js";
import { expiry } from "./expiry.js";
import { halfway } from "./halfway.js";
import { heldKeys } from "./held-keys.js";
import { hints } from "./hints.js";
import { instants } from "./instants.js";
import { lapses } from "./lapses.js";
import { longCalls } from "./long-calls.js";
import { longData } from "./long-data.js";
import { longRows } from "./long-rows.js";
import { manyKeys } from "./many-keys.js";
import { manyPartitions } from "./many-partitions.js";
import { members } from "./members.js";
import { migration } from "./migration.js";
import { overtaking } from "./overtaking.js";
import { pages } from "./pages.js";
import { pauses } from "./pauses.js";
import { reads } from "./reads.js";
import { snapshots } from "./snapshots.js";
import { staleAnswers } from "./stale-answers.js";
import { startsAndStops } from "./starts-and-stops.js";
import { stores } from "./stores.js";
import { transitions } from "./transitions.js";
import { writes } from "./writes.js";

/** From the plainest duties to the costliest. */
export const contract: readonly Behaviour[] = [
  {
    name: "adapter contract",
    cases: [
      ...reads,
      ...snapshots,
      ...writes,
      ...expiry,
      ...instants,
      ...overtaking,
      ...transitions,
      ...staleAnswers,
      ...lapses,
      ...durability,
      ...connections,
    ],
  },
  stores,
  deadlines,
  {
    name: "optional members",
    cases: [
      ...members,
      ...evict,
      ...hints,
      ...migration,
      ...pauses,
      ...changeLog,
      ...startsAndStops,
      ...backlogs,
    ],
  },
  { name: "edges", cases: [...edges, ...alone, ...pages, ...earlyEnds] },
  {
    name: "largest inputs",
    cases: [
      ...[...longData, ...manyKeys].map(lasting),
      ...longRows,
      ...manyPartitions,
      ...longCalls,
      ...heldKeys,
      ...halfway,
    ],
  },
];
