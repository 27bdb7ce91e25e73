// What generated calls must know of a backend before they start.
import assert from "node:assert/strict";
import { Client } from "../direct/client.js";
import { key, set } from "../direct/records.js";
import type { Context } from "../suite/context.js";
import { HOUR } from "../suite/samples.js";

/** For clocks that drift, and for nodes that have one each. */
const CLOCK_SLACK: number = 250;

/** A backend's clock, and how it can be reached. */
export interface Backend {
  /** How far its clock is ahead of `Date.now()`, give or take `slack`. */
  readonly offset: number;
  readonly slack: number;
  /** The milliseconds of a small write. */
  readonly latency: number;
  /** Two adapters for one store can be used side by side, as two processes would use them. */
  readonly takesTwoAdapters: boolean;
}

/** Finds that out in the case's own store, and leaves no connection open. */
export async function probe(context: Context): Promise<Backend> {
  await context.closeAll();
  const client = new Client(await context.connect());
  // An embedded engine may lock its files against a second adapter, or keep a copy of its own.
  const other = context.capabilities.shared && (await context.connectAnew().catch(() => false));
  const name = key("probe");
  const samples: { offset: number; latency: number }[] = [];
  for (let round = 0; round < 5; round++) {
    const [sent, start] = [Date.now(), performance.now()];
    await client.apply([set(name, { ttl: HOUR })]);
    const latency = performance.now() - start;
    const { expiresAt } = (await client.get(name)) ?? {};
    assert.ok(expiresAt, "A key that was set with a ttl has no expiry.");
    samples.push({ offset: expiresAt - HOUR - sent, latency });
  }
  const { offset, latency } = samples.reduce((a, b) => (a.latency < b.latency ? a : b));
  const takesTwoAdapters =
    typeof other === "object" && (await new Client(other).get(name)) !== undefined;
  await context.closeAll();
  return { offset, slack: latency + CLOCK_SLACK, latency, takesTwoAdapters };
}
