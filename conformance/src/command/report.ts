import type { Capabilities } from "@keygrove/core/adapter";
import { behaviours } from "../behaviours/index.js";
import { type Case, type Randomness, reasonToLeaveOut, rule } from "../suite/case.js";
import type { Target } from "../suite/context.js";
import { runCase } from "../suite/run-case.js";
import { describeFailure } from "./counter-example.js";

/** What became of one case. */
export interface CaseResult {
  readonly behaviour: string;
  readonly name: string;
  readonly status: "passed" | "failed" | "left out";
  /** The counter-example, or the reason for leaving the case out. */
  readonly detail?: string;
  readonly milliseconds: number;
}

/** What was tested. */
export interface Backend {
  readonly backend: string;
  readonly capabilities: Capabilities;
}

/** The outcome of the whole suite, as `--json` prints it. */
export interface Report extends Backend, Randomness {
  readonly ok: boolean;
  readonly cases: readonly CaseResult[];
}

/** Who follows a run, and can stop it. */
export interface Observer {
  readonly signal: AbortSignal;
  /** Called before each case, with the number done and the number in all. */
  progress(behaviour: string, done: number, total: number): void;
}

/** Runs every case that applies. Rejects if the backend cannot be reached, or on the signal. */
export async function runSuite(
  target: Target,
  { seed, runs }: Randomness,
  { signal, progress }: Observer,
): Promise<Report> {
  const backend = await identify(target, signal);
  const all = behaviours({ seed, runs }).flatMap(({ name, cases }) =>
    cases.map((testCase) => ({ behaviour: name, testCase })),
  );
  const cases: CaseResult[] = [];
  for (const { behaviour, testCase } of all) {
    progress(behaviour, cases.length, all.length);
    const start = performance.now();
    const reason = reasonToLeaveOut(testCase, backend.capabilities);
    const outcome = reason
      ? ({ status: "left out", detail: reason } as const)
      : await attempt(testCase, target, signal);
    signal.throwIfAborted();
    const milliseconds = Math.round(performance.now() - start);
    cases.push({ behaviour, name: testCase.name, ...outcome, milliseconds });
  }
  return { ok: cases.every(({ status }) => status !== "failed"), ...backend, seed, runs, cases };
}

/** Opens and removes one store, so that a wrong address fails once and not in every case. */
async function identify(target: Target, signal: AbortSignal): Promise<Backend> {
  let found!: Backend;
  const probe = rule("connects", async ({ store, capabilities }) => {
    found = { backend: (await store.info()).backend, capabilities };
  });
  await runCase(probe, target, signal);
  return found;
}

async function attempt(
  testCase: Case,
  target: Target,
  signal: AbortSignal,
): Promise<Pick<CaseResult, "status" | "detail">> {
  try {
    await runCase(testCase, target, signal);
    return { status: "passed" };
  } catch (failure) {
    return { status: "failed", detail: describeFailure(failure) };
  }
}
