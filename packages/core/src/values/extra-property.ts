import type { InspectOptions } from "node:util";
import { lengthOf, nodeUtil } from "./intrinsics.js";
import type { ObjectType } from "./value-type.js";

/** Up to this length, listing every index costs less than `inspect` does. */
const SHORT_LIST = 64;
/** Without `inspect`, longer bytes go unchecked: listing their indexes would take seconds. */
const LONG_BYTES = 65_536;
const WITHOUT_ITEMS: InspectOptions = {
  maxArrayLength: 0,
  maxStringLength: 0,
  depth: 0,
  breakLength: Number.POSITIVE_INFINITY,
  colors: false,
  customInspect: false,
  getters: false,
  showHidden: false,
  showProxy: false,
  sorted: false,
};
/** msgpackr and cbor-x cache a view of the same bytes on each buffer that they decode. */
const VIEW = "dataView";
const SHOWN_VIEW = /(?<=,\s+)dataView: .*?(, |$)/s;
const NAME_AFTER_ITEMS = /more items,\s+'?(.*?)'?: /s;

/** An own enumerable property that the stored form of a `type` has no place for, if there is one. */
export function extraProperty(value: object, type: ObjectType): string | symbol | undefined {
  for (const symbol of Object.getOwnPropertySymbols(value)) {
    if (Object.prototype.propertyIsEnumerable.call(value, symbol)) return symbol;
  }
  if (type === "Object") return undefined;
  if (type === "Array") return nameAfterIndexes(value, (value as unknown[]).length);
  if (type === "Uint8Array") {
    const length = lengthOf(value);
    return nodeUtil || length <= LONG_BYTES ? nameAfterIndexes(value, length) : undefined;
  }
  return Object.keys(value).find((name) => type !== "Date" || !isFakeTimersMark(value, name));
}

/** A list's keys are its indexes and then its names. Only `inspect` can skip the indexes. */
function nameAfterIndexes(list: object, length: number): string | undefined {
  const hasView = ArrayBuffer.isView(list) && ArrayBuffer.isView(Reflect.get(list, VIEW));
  // `inspect` looks past a proxy.
  if (nodeUtil && length > SHORT_LIST && !nodeUtil.types.isProxy(list)) {
    const shown = nodeUtil.inspect(list, WITHOUT_ITEMS);
    return NAME_AFTER_ITEMS.exec(hasView ? shown.replace(SHOWN_VIEW, "") : shown)?.[1];
  }
  const last = Object.keys(list).findLast((name) => !hasView || name !== VIEW);
  const index = Number(last);
  return index < length && String(index >>> 0) === last ? undefined : last;
}

/** Some versions of Sinon assign the real or the fake Date class to `constructor` on each Date. */
function isFakeTimersMark(date: object, name: string): boolean {
  if (name !== "constructor") return false;
  const prototype: object = Object.getPrototypeOf(date);
  const isFake = Object.hasOwn(prototype.constructor, "isFake");
  return isFake && Object.prototype.isPrototypeOf.call(date.constructor.prototype, date);
}
