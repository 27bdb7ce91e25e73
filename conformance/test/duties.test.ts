import { expect, test } from "vitest";
import { generated } from "../src/behaviours/contract/generated.js";
import { contract } from "../src/behaviours/contract/index.js";
import { runCase } from "../src/index.js";
import { backlogs } from "./duties/backlogs.js";
import { combinations } from "./duties/combinations.js";
import { connections } from "./duties/connections.js";
import { deadlines } from "./duties/deadlines.js";
import { earlyEnds } from "./duties/early-ends.js";
import { edges } from "./duties/edges.js";
import { expiry } from "./duties/expiry.js";
import { heldKeys } from "./duties/held-keys.js";
import { hints } from "./duties/hints.js";
import { lapses } from "./duties/lapses.js";
import { logs } from "./duties/logs.js";
import { longCalls } from "./duties/long-calls.js";
import { members } from "./duties/members.js";
import { reads } from "./duties/reads.js";
import { restarting, restarts } from "./duties/restarts.js";
import { sizes } from "./duties/sizes.js";
import { states } from "./duties/states.js";
import { server, stores } from "./duties/stores.js";
import { writes } from "./duties/writes.js";
import { flawed } from "./flaw-makers.js";

const DUTIES = [
  ...[reads, writes, expiry, lapses, restarts, connections, stores, deadlines],
  ...[members, hints, logs, states, backlogs, edges, earlyEnds, sizes, longCalls, combinations],
  heldKeys,
].flat();
const cases = [...contract, generated({ seed: 1, runs: 200 })].flatMap((one) => one.cases);
const casesOf = ({ fails }) => cases.filter(({ name }) => name.includes(fails));

test("each duty names one case, and each case of the contract has a duty", () => {
  expect(DUTIES.filter((duty) => casesOf(duty).length !== 1)).toEqual([]);
  const shown = new Set(DUTIES.flatMap(casesOf));
  expect(cases.filter((one) => !shown.has(one)).map(({ name }) => name)).toEqual([]);
});

test.each(DUTIES)("$duty: an adapter fails that $mistake", async (duty) => {
  const adapter = duty.backend?.() ?? (() => flawed(duty.flaw));
  const target = { adapter, disposable: duty.isDisposable };
  await expect(runCase(casesOf(duty)[0], target)).rejects.toThrow(duty.says);
});

test.each(stores)("the backend passes without its mistake: $fails", (duty) =>
  runCase(casesOf(duty)[0], { adapter: server() }),
);

test.each(restarts)("the durable backend passes without its mistake: $fails", (duty) =>
  runCase(casesOf(duty)[0], { adapter: restarting() }),
);
