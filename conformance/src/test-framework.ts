import assert from "node:assert/strict";
import type { Capabilities } from "@keygrove/core/adapter";
import { behaviours } from "./behaviours/index.js";
import { type Case, DEADLINE, patienceWith, reasonToLeaveOut, rule } from "./suite/case.js";
import type { Target } from "./suite/context.js";
import { ISOLATION } from "./suite/isolation.js";
import { removalDeadline, runCase } from "./suite/run-case.js";

/** The two functions of vitest, or of a framework like it, that the suite needs. */
export interface TestFramework {
  /** Groups the tests that `body` registers. Calls are nested. */
  describe(name: string, body: () => void): unknown;
  /** Registers a test, which fails if `body` rejects. `timeout` is in milliseconds. */
  test(name: string, body: () => Promise<void>, timeout: number): unknown;
}

/** A backend as a test file describes it. */
export interface ConformanceOptions extends Target {
  /** The title of the tests. */
  name: string;
  /**
   * Where the adapter differs from a durable, shared, unpartitioned one. Tests are chosen before
   * any adapter is built, so this repeats what the adapter declares, and a test compares the two.
   */
  capabilities?: Partial<Capabilities> | undefined;
  /** For the generated cases. Default 1, so that a test run repeats. */
  seed?: number | undefined;
  /** How many sequences, or histories, each generated case tries. Default 20. */
  runs?: number | undefined;
}

/**
 * Registers every case that applies to the backend as a test. Each runs in a new store with a
 * random name, which is removed afterwards.
 *
 * @example
 * ```ts
 * import { conformance } from "@keygrove/conformance";
 * import { sqlite } from "@keygrove/sqlite";
 * import { describe, test } from "vitest";
 *
 * conformance(
 *   { describe, test },
 *   { name: "sqlite", adapter: (store) => sqlite({ path: "test.db", store }), disposable: true },
 * );
 * ```
 */
export function conformance({ describe, test }: TestFramework, target: ConformanceOptions): void {
  const { seed = 1, runs = 20 } = target;
  const stated: Capabilities = {
    durable: true,
    shared: true,
    partitioned: target.options?.partitioned ?? false,
    ...target.capabilities,
  };
  function register(usual: Case): void {
    const testCase = { ...usual, deadline: patienceWith(target, usual.deadline) };
    // The suite's own deadline comes first, so that the store is removed after a hang too.
    // The first case also waits for the proof that stores are apart.
    const timeout = [patienceWith(target, DEADLINE), testCase.deadline].reduce(
      (sum, one) => sum + one + removalDeadline(one),
      1000,
    );
    test(testCase.name, () => runCase(testCase, target), timeout);
  }

  describe(target.name, () => {
    register(declares(stated));
    register(warnsOfUntriedDrop(target.name));
    for (const { name, cases } of behaviours({ seed, runs })) {
      const chosen = cases.filter((testCase) => !reasonToLeaveOut(testCase, stated));
      if (chosen.length > 0) describe(name, () => chosen.forEach(register));
    }
  });
}

function declares(stated: Capabilities): Case {
  const summary = Object.entries(stated).map(([name, has]) => (has ? name : `not ${name}`));
  return rule(`is ${summary.join(", ")}`, async ({ capabilities }) => {
    const advice = `Give conformance() \`capabilities: ${JSON.stringify(capabilities)}\`.`;
    assert.deepEqual(capabilities, stated, `The adapter declares otherwise. ${advice}`);
  });
}

/** `runCase` does the proof. This gives it a title, and says what it had to leave out. */
function warnsOfUntriedDrop(name: string): Case {
  return rule(ISOLATION, async ({ mayDrop, closeAll, connect }) => {
    await closeAll();
    if (mayDrop || !(await connect()).drop) return;
    console.warn(
      `${name}: drop is not checked, and empty stores stay behind. ` +
        "If the backend holds nothing of value, give conformance() `disposable: true`.",
    );
  });
}
