import { LIMITS } from "../limits.js";
import { objectType } from "./value-type.js";

/** Whether storing either would give back the same. The order of properties does not count. */
export function sameValue(a: unknown, b: unknown, depth = 0): boolean {
  if (Object.is(a, b)) return true;
  if (typeof a !== "object" || typeof b !== "object" || a === null || b === null) return false;
  const type = objectType(a);
  if (type === undefined || type !== objectType(b) || depth > LIMITS.valueDepth) return false;
  switch (type) {
    case "Date":
      return Object.is(a.valueOf(), b.valueOf());
    case "Object":
      return sameProperties(a as Record<string, unknown>, b as Record<string, unknown>, depth + 1);
    case "Map":
    case "Set":
      return sameItems(flatten(a as Set<unknown>), flatten(b as Set<unknown>), depth + 1);
    default:
      return sameItems(a as ArrayLike<unknown>, b as ArrayLike<unknown>, depth + 1);
  }
}

function flatten(collection: Set<unknown> | Map<unknown, unknown>): unknown[] {
  return "get" in collection ? [...collection].flat() : [...collection];
}

function sameItems(a: ArrayLike<unknown>, b: ArrayLike<unknown>, depth: number): boolean {
  if (a.length !== b.length) return false;
  for (let at = 0; at < a.length; at++) if (!sameValue(a[at], b[at], depth)) return false;
  return true;
}

function sameProperties(
  a: Record<string, unknown>,
  b: Record<string, unknown>,
  depth: number,
): boolean {
  const defined = (source: Record<string, unknown>): string[] =>
    Object.keys(source).filter((name) => source[name] !== undefined);
  const names = defined(a);
  return (
    names.length === defined(b).length &&
    names.every((name) => Object.hasOwn(b, name) && sameValue(a[name], b[name], depth))
  );
}
