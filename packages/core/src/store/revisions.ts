import { checkFunction, checkOptions, invalidArgument } from "../arguments.js";
import { awaitable, chain } from "../awaitable.js";
import type { Content } from "../contract/records.js";
import type { Revision } from "../engine/revision-round.js";
import type { Updates } from "../engine/updates.js";
import { describe, KeygroveError, quote } from "../errors.js";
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
  const { revise, result } = revision(view, name, change, NO_ATTRIBUTES);
  await updates.apply(name, revise);
  return result();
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
  const { revise, result } = revision<unknown>(view, name, add, attributesOf(options, name));
  // Unlike a user's callback, adding makes no calls of its own, so it needs no turn to be in order.
  if (!updates.applyAtOnce(name, revise)) await updates.apply(name, revise);
  return result() as number;
}

/** `ifNew` is what the key gets beside its value if this creates it. */
function revision<V>(
  view: View<V>,
  name: string,
  change: Change<V>,
  ifNew: Attributes,
): { revise: Revision; result(): V } {
  let latest: Content;
  let runs = 0;
  const revise: Revision = (current) => {
    const run = ++runs;
    return chain(current && view.value({ kind: current.kind, data: current.data, name }), (old) =>
      chain(awaitable(change(old)), (value) =>
        chain(view.content(name, value, current ?? ifNew), (content) => {
          // A run that was given up on may end after the one that counts.
          if (run === runs) latest = content;
          return content;
        }),
      ),
    );
  };
  return { revise, result: () => decodeValue(latest) as V };
}

function cannotIncrement(name: string, reason: string): KeygroveError {
  return new KeygroveError("INVALID_VALUE", `Cannot increment ${quote(name)}: ${reason}.`);
}
