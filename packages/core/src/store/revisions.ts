import { checkFunction, checkOptions, invalidArgument } from "../arguments.js";
import { awaitable, chain } from "../awaitable.js";
import { describe, KeygroveError, quote } from "../errors.js";
import type { Revision } from "../updates/update.js";
import type { Updates } from "../updates/updates.js";
import { decodeValue } from "../values/codec.js";
import type { View } from "./view.js";
import { type Attributes, attributesOf, NO_ATTRIBUTES } from "./write-options.js";

type Change<V> = (old: V | undefined) => V | PromiseLike<V>;

/** `Store.update` on a full name. */
export async function update<V>(
  view: View<V>,
  updates: Updates,
  name: string,
  change: Change<V>,
): Promise<V> {
  checkFunction("The change", change);
  const revise = revision(view, name, change, NO_ATTRIBUTES);
  return decodeValue(await updates.apply(name, revise, true, view.engine.newCall())) as V;
}

/** `Store.increment` on a full name. */
export async function increment(
  view: View<unknown>,
  updates: Updates,
  name: string,
  by: number,
  options: { ttl?: number | undefined } | undefined,
): Promise<number> {
  if (!Number.isFinite(by)) throw invalidArgument("The increment", "a finite number", by);
  checkOptions(options, ["ttl"]);
  const add = (old: unknown = 0): number => {
    if (typeof old !== "number")
      throw cannotIncrement(name, `it holds ${describe(old)}, not a number`);
    const sum = old + by;
    const losesDigits = Number.isInteger(by) && Number.isInteger(old) && !Number.isSafeInteger(sum);
    if (!Number.isFinite(sum) || losesDigits)
      throw cannotIncrement(name, `${old} + ${by} is not exact`);
    return sum;
  };
  const revise = revision<unknown>(view, name, add, attributesOf(options, name));
  // Adding neither waits nor makes calls of its own. A schema may do both.
  const runsUserCode = view.hasSchemaFor(name);
  const stored = runsUserCode ? undefined : updates.applyAtOnce(name, revise);
  return decodeValue(
    stored ?? (await updates.apply(name, revise, runsUserCode, view.engine.newCall())),
  ) as number;
}

/** `ifNew` is what the key gets beside its value if this creates it. */
function revision<V>(view: View<V>, name: string, change: Change<V>, ifNew: Attributes): Revision {
  return (current) =>
    chain(current && view.value({ kind: current.kind, data: current.data, name }), (old) =>
      chain(awaitable(change(old)), (value) => view.content(name, value, current ?? ifNew)),
    );
}

function cannotIncrement(name: string, reason: string): KeygroveError {
  return new KeygroveError("INVALID_VALUE", `Cannot increment ${quote(name)}: ${reason}.`);
}
