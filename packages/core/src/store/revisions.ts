import { checkFunction, checkOptions, invalidArgument } from "../arguments.js";
import type { Content } from "../contract/records.js";
import type { Updates } from "../engine/updates.js";
import { describe, KeygroveError, quote } from "../errors.js";
import { decodeValue } from "../values/codec.js";
import { awaitable, chain } from "./awaitable.js";
import type { View } from "./view.js";
import { type Attributes, attributesOf, NO_ATTRIBUTES } from "./write-options.js";

/** `Store.update` on a full name. `ifNew` is what the key gets beside its value if this creates it. */
export async function update<V>(
  view: View<V>,
  updates: Updates,
  name: string,
  change: (old: V | undefined) => V | PromiseLike<V>,
  ifNew: Attributes = NO_ATTRIBUTES,
): Promise<V> {
  checkFunction("The change", change);
  let written!: Content;
  await updates.apply(name, (current) =>
    chain(current && view.value({ ...current, name }), (old) =>
      chain(awaitable(change(old)), (value) =>
        chain(view.content(name, value, current ?? ifNew), (content) => {
          written = content;
          return content;
        }),
      ),
    ),
  );
  return decodeValue(written) as V;
}

/** `Store.increment` on a full name. */
export function increment(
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
  return update(view, updates, name, add, attributesOf(options, name)) as Promise<number>;
}

function cannotIncrement(name: string, reason: string): KeygroveError {
  return new KeygroveError("INVALID_VALUE", `Cannot increment ${quote(name)}: ${reason}.`);
}
