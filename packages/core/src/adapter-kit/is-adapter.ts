import type { Adapter } from "../contract/adapter.js";

/** Whether `value` has the shape of an `Adapter`. */
export function isAdapter(value: unknown): value is Adapter {
  const { connect, capabilities } = Object(value) as Partial<Adapter>;
  return typeof connect === "function" && typeof capabilities === "object";
}
