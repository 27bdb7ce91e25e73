// Before 0.9, Elektra had a `user` tree for each owner. A store has one.
import { KeygroveError, type KeyPath } from "@keygrove/core";
import { quote } from "@keygrove/core/adapter";
import { faultAt } from "../../errors.js";
import type { ReadContext } from "../../format.js";
import type { Element } from "./parse.js";

/** A name with the owner that an old one such as `user:denise/a` carries. */
export interface OwnedPath {
  readonly path: KeyPath;
  readonly owner?: string | undefined;
}

type Found = readonly [Element, OwnedPath];

/** Leaves out the keys of all but the owner that was picked. With none picked, no two may clash. */
export function ofOneOwner(
  found: readonly Found[],
  { owner, notices }: ReadContext,
): readonly Found[] {
  if (owner === undefined) {
    refuseClashes(found);
    return found;
  }
  const owners = [...new Set(found.flatMap((key) => ownerOf(key) ?? []))];
  if (!owners.includes(owner)) {
    const known =
      owners.length > 0
        ? `Its owners are ${owners.slice(0, 10).map(quote).join(", ")}.`
        : "It names no owners.";
    throw new KeygroveError(
      "INVALID_ARGUMENT",
      `The file has no keys of ${quote(owner)}. ${known}`,
    );
  }
  return found.filter((key) => {
    const isWanted = (ownerOf(key) ?? owner) === owner;
    if (!isWanted) notices.add(key[0].line, "the key has another owner, and is passed over.");
    return isWanted;
  });
}

function refuseClashes(found: readonly Found[]): void {
  const owners = new Map<string, string>();
  for (const key of found) {
    const [name, owner] = [key[1].path.toString(), ownerOf(key)];
    if (owner === undefined) continue;
    const first = owners.get(name) ?? owner;
    owners.set(name, first);
    if (first === owner) continue;
    const problem = `duplicate key ${quote(name)}, of the owners ${quote(first)} and ${quote(owner)}. Pick one with --owner.`;
    throw faultAt(key[0].line, problem);
  }
}

function ownerOf([{ attributes }, { path, owner }]: Found): string | undefined {
  return path.namespace === "user" ? (owner ?? attributes.owner) : undefined;
}
