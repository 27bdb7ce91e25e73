// Keys are sorted by name. Where a file's own order has a meaning, a hint keeps it.
import type { Key } from "@keygrove/core";
import { HINT } from "../hints.js";

/** In a package.json, the first condition that holds wins, at any depth below these. */
const CONDITION_MAPS: readonly string[] = ["exports", "imports", "typesVersions"];
/** A glob, a regular expression or a route: of several that match, the first or the last wins. */
const PATTERN = /^[/^]|\*/;

/** Whether the members of an object of this name, and all below them, are tried in order. */
export function holdsConditions(name: string): boolean {
  return CONDITION_MAPS.includes(name);
}

/** Whether some of the names are patterns. */
export function hasPatterns(names: readonly string[]): boolean {
  return names.some((name) => PATTERN.test(name));
}

/** Compares two parts as a store does: by code point. */
export function compareParts(a: string, b: string): number {
  let at = 0;
  while (at < a.length && a[at] === b[at]) at++;
  return (a.codePointAt(at) ?? -1) - (b.codePointAt(at) ?? -1);
}

/** The order hint of a member, given its parent's and its own position, if that matters. */
export function orderHint(
  ofParent: string | undefined,
  position: number | undefined,
): string | undefined {
  return ofParent === undefined ? position?.toString() : `${ofParent}/${position ?? ""}`;
}

/** The numbers that such a hint gives to a key's last parts. */
export function positionsOf(key: Key, hint: string = HINT.order): (number | undefined)[] {
  const written = key.getMeta(hint)?.split("/") ?? [];
  return written.map((digits) => (/^\d+$/.test(digits) ? Number(digits) : undefined));
}

/** Sorts what has a position before what has none, and leaves the rest as it is. */
export function byPosition(a: { position?: number | undefined }, b: typeof a): number {
  return (a.position ?? Number.MAX_VALUE) - (b.position ?? Number.MAX_VALUE);
}
