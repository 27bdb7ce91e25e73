// Whether what a call answered, or threw, is true of the store.
import assert from "node:assert/strict";
import { KeygroveError } from "@keygrove/core/adapter";
import { assertOneCommit } from "./assertions.js";
import type { Client } from "./client.js";

/** What one slot was answered, and the version that its keys had before. */
export interface Claim {
  readonly names: readonly string[];
  readonly answer: unknown;
  readonly before: string | undefined;
}

/** What a call gave or threw. */
export function answerOf(call: () => unknown): Promise<unknown> {
  return (async () => call())().catch((thrown: unknown) =>
    thrown instanceof Error ? thrown : new Error(String(thrown)),
  );
}

/** The slot of an answer. One that is no list stands for all. */
export function slotOf(answer: unknown, at: number): unknown {
  return Array.isArray(answer) ? answer[at] : answer;
}

/** Whether a slot holds the refusal of a store that is not open. */
export function isMoved(slot: unknown): boolean {
  return slot instanceof KeygroveError && slot.code === "MOVED";
}

/** Asserts that the keys of each claim changed together, and as its answer says. */
export async function assertClaims(client: Client, claims: readonly Claim[]): Promise<void> {
  const found = await client.versions(claims.flatMap(({ names }) => names));
  let at = 0;
  for (const { names, answer, before } of claims) {
    const versions = found.slice(at, at + names.length);
    at += names.length;
    assertOneCommit("After a call that was cut short, a read", versions);
    const isApplied = versions[0] !== before;
    if (answer instanceof KeygroveError && answer.code !== "OUTCOME_UNKNOWN")
      assert.ok(!isApplied, `${names[0]} was applied after it reported ${answer.code}.`);
    else if (answer === undefined)
      assert.ok(!isApplied, `${names[0]} was applied, with no answer.`);
    else if (!(answer instanceof Error))
      assert.ok(isApplied, `${names[0]} was answered ${JSON.stringify(answer)}, and not applied.`);
  }
}
