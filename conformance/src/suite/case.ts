import type { Capabilities, Connection } from "@keygrove/core/adapter";
import type { Context, Target } from "./context.js";

/** What a case asks of the backend. Nothing else leaves a case out. */
export type Need = "durable" | "shared" | "partitioned" | "unpartitioned";

/** One rule, and the code that throws if a store breaks it. */
export interface Case {
  /** The rule in words, which is the title of its test. */
  readonly name: string;
  /** Leave the case out unless the backend meets all of these. `runCase` does not check them. */
  readonly needs: readonly Need[];
  /** The optional member that the case is about. Without it there is nothing to check. */
  readonly member?: keyof Connection;
  /** Milliseconds after which the case has failed. */
  readonly deadline: number;
  /** Rejects if the store breaks the rule. `runCase` supplies the context and cleans up. */
  run(context: Context): Promise<void>;
}

/** The cases about one subject. */
export interface Behaviour {
  /** The subject, such as `"expiry"`, which is the title of its group of tests. */
  readonly name: string;
  /** All its cases, whatever they need. None depends on another. */
  readonly cases: readonly Case[];
}

/** Generous, since it is there to end a hang and not to measure speed. */
export const DEADLINE: number = 60_000;
/** A timer cannot be set much further off than this. */
const LONGEST_WAIT: number = 2 ** 29;

/** The milliseconds that a step may take: `usual`, or more if the target's handles wait longer. */
export function patienceWith({ options }: Target, usual: number): number {
  return Math.min(Math.max(usual, options?.timeout ?? 0), LONGEST_WAIT);
}

/** A case for every backend. */
export function rule(name: string, run: Case["run"]): Case {
  return ruleIf([], name, run);
}

/** A case for the backends that meet all of `needs`. */
export function ruleIf(needs: readonly Need[], name: string, run: Case["run"]): Case {
  return { name, needs, deadline: DEADLINE, run };
}

/** Why a backend with these capabilities leaves the case out, if it does. */
export function reasonToLeaveOut({ needs }: Case, capabilities: Capabilities): string | undefined {
  const unmet = needs.find((need) =>
    need === "unpartitioned" ? capabilities.partitioned : !capabilities[need],
  );
  if (unmet === undefined) return undefined;
  return `the store is ${unmet === "unpartitioned" ? "partitioned" : `not ${unmet}`}`;
}

/** What the generated cases draw, and how much. */
export interface Randomness {
  /** The same seed gives the same calls. */
  readonly seed: number;
  /** How many sequences, or histories, each generated case tries. */
  readonly runs: number;
}

/** The deadline of a case whose work grows with `runs`. */
export function deadlineFor({ runs }: Randomness): number {
  return Math.min(DEADLINE + runs * 2000, LONGEST_WAIT);
}
