import { LIMITS } from "../limits.js";
import { extraProperty } from "./extra-property.js";
import { entriesOf, lengthOf, membersOf, timeOf } from "./intrinsics.js";
import { hidesEntries, type ObjectType, objectType } from "./value-type.js";

/**
 * Whether storing either would give back the same. The order of properties does not count. An
 * object that cannot be stored is the same only as itself.
 */
export function sameValue(a: unknown, b: unknown): boolean {
  try {
    return same(a, b, 0);
  } catch {
    return false;
  }
}

function same(a: unknown, b: unknown, depth: number): boolean {
  if (Object.is(a, b)) return true;
  if (typeof a !== "object" || typeof b !== "object" || a === null || b === null) return false;
  const type = objectType(a);
  if (type === undefined || type !== objectType(b) || depth > LIMITS.valueDepth) return false;
  if (!sameContent(a, b, type, depth + 1)) return false;
  return extraProperty(a, type) === undefined && extraProperty(b, type) === undefined;
}

function sameContent(a: object, b: object, type: ObjectType, depth: number): boolean {
  switch (type) {
    case "Object":
      return sameProperties(a, b, depth);
    case "Array":
      return sameItems(a as unknown[], b as unknown[], depth);
    case "Date":
      return Object.is(timeOf(a), timeOf(b));
    case "Map":
      return sameItems([...entriesOf(a)].flat(), [...entriesOf(b)].flat(), depth);
    case "Set":
      return sameItems([...membersOf(a)], [...membersOf(b)], depth);
    case "Uint8Array":
      return sameBytes(a as Uint8Array, b as Uint8Array);
  }
}

function sameItems(a: readonly unknown[], b: readonly unknown[], depth: number): boolean {
  const { length } = a;
  if (length !== b.length) return false;
  for (let at = 0; at < length; at++) if (!same(a[at], b[at], depth)) return false;
  return true;
}

function sameBytes(a: Uint8Array, b: Uint8Array): boolean {
  const length = lengthOf(a);
  if (length !== lengthOf(b)) return false;
  for (let at = 0; at < length; at++) if (a[at] !== b[at]) return false;
  return true;
}

function sameProperties(a: object, b: object, depth: number): boolean {
  const [own, others] = [definedProperties(a), definedProperties(b)];
  if (own.size !== others.size) return false;
  if (own.size === 0) return !hidesEntries(a) && !hidesEntries(b);
  for (const [name, property] of own) if (!same(property, others.get(name), depth)) return false;
  return true;
}

function definedProperties(source: object): Map<string, unknown> {
  const properties = new Map<string, unknown>();
  for (const name of Object.keys(source)) {
    const property = (source as Record<string, unknown>)[name];
    if (property !== undefined) properties.set(name, property);
  }
  return properties;
}
