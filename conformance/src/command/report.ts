import type { Capabilities, Connection } from "@keygrove/core/adapter";
import {
  type Case,
  DEADLINE,
  patienceWith,
  type Randomness,
  reasonToLeaveOut,
  rule,
} from "../suite/case.js";
import type { Target } from "../suite/context.js";
import { ISOLATION, type IsolationError } from "../suite/isolation.js";
import { runCase } from "../suite/run-case.js";
import type { Request } from "./arguments.js";
import { describeFailure } from "./counter-example.js";
import type { ChosenCase } from "./selection.js";

/** What became of one case. */
export interface CaseResult {
  readonly behaviour: string;
  readonly name: string;
  /** `"not run"` follows the failure that stopped a run. */
  readonly status: "passed" | "failed" | "left out" | "not run";
  /** The counter-example, the reason for leaving the case out, or the member that it found lacking. */
  readonly detail?: string;
  readonly milliseconds: number;
}

/** The outcome of the suite, as `--json` prints it. */
export interface Report extends Randomness {
  readonly ok: boolean;
  readonly backend: string;
  /** Undefined if the run was stopped before a store could be used. */
  readonly capabilities: Capabilities | undefined;
  readonly cases: readonly CaseResult[];
}

/** Who follows a run, and can stop it. */
export interface Observer {
  readonly signal: AbortSignal;
  /** Called before each case, with the number done and the number in all. */
  progress(behaviour: string, done: number, total: number): void;
}

/** What is being tested. */
export interface Backend {
  readonly name: string;
  readonly capabilities: Capabilities;
  readonly mayDrop: boolean;
  /** Whether its connections have an optional member. */
  has(member: keyof Connection): boolean;
}

type Outcome = Pick<CaseResult, "status" | "detail">;

/** Runs the cases that apply. Rejects if the backend cannot be reached, or on the signal. */
export async function runSuite(
  target: Target,
  chosen: readonly ChosenCase[],
  { seed, runs, bail }: Request,
  { signal, progress }: Observer,
): Promise<Report> {
  const backend = await identify(target, signal);
  const cases: CaseResult[] = [];
  let ok = true;
  for (const { behaviour, testCase } of chosen) {
    const start = performance.now();
    let outcome: Outcome = { status: "not run" };
    if (ok || !bail) {
      progress(behaviour, cases.length, chosen.length);
      outcome = withoutRunning(testCase, backend) ?? (await attempt(testCase, target, signal));
    }
    signal.throwIfAborted();
    ok &&= outcome.status !== "failed";
    const milliseconds = Math.round(performance.now() - start);
    cases.push({ behaviour, name: testCase.name, ...outcome, milliseconds });
  }
  return { ok, backend: backend.name, capabilities: backend.capabilities, seed, runs, cases };
}

/** The report of a run that never began, because the adapter's stores are not apart. */
export function reportOfHarm(
  { message }: IsolationError,
  chosen: readonly ChosenCase[],
  { source, seed, runs }: Request,
): Report {
  const cases: CaseResult[] = [
    { behaviour: "stores", name: ISOLATION, status: "failed", detail: message, milliseconds: 0 },
    ...chosen.map(({ behaviour, testCase: { name } }): CaseResult => {
      return { behaviour, name, status: "not run", milliseconds: 0 };
    }),
  ];
  const backend = "module" in source ? source.module : "the URL's backend";
  return { ok: false, backend, capabilities: undefined, seed, runs, cases };
}

/** Opens and removes one store, so that a wrong address fails once and not in every case. */
export async function identify(target: Target, signal?: AbortSignal): Promise<Backend> {
  let found!: Backend;
  const probe = rule("connects", async ({ store, capabilities, mayDrop, closeAll, connect }) => {
    const name = (await store.info()).backend;
    await closeAll();
    const connection = await connect();
    found = { name, capabilities, mayDrop, has: (member) => Boolean(connection[member]) };
  });
  await runCase({ ...probe, deadline: patienceWith(target, DEADLINE) }, target, signal);
  return found;
}

function withoutRunning(testCase: Case, backend: Backend): Outcome | undefined {
  const { member } = testCase;
  const reason = reasonToLeaveOut(testCase, backend.capabilities);
  if (reason) return { status: "left out", detail: reason };
  if (member && !backend.has(member))
    return { status: "passed", detail: `the adapter has no ${member}` };
  if (member === "drop" && !backend.mayDrop)
    return {
      status: "left out",
      detail: "drop could harm other data, and is tried only with --disposable",
    };
  return undefined;
}

async function attempt(testCase: Case, target: Target, signal: AbortSignal): Promise<Outcome> {
  try {
    await runCase(testCase, target, signal);
    return { status: "passed" };
  } catch (failure) {
    return { status: "failed", detail: describeFailure(failure) };
  }
}
