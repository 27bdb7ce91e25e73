import pg from "pg";
import { onTestFinished } from "vitest";

/** A pool as an application would make it, for the rest of the test. */
export function callersPool(config: pg.PoolConfig): pg.Pool {
  const pool = new pg.Pool(config).on("error", () => {});
  // Not awaited: a pool waits for good on a connection that a test left stalled.
  onTestFinished(() => void pool.end());
  return pool;
}
