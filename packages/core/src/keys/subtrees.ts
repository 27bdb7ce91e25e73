import type { Range } from "../contract/records.js";
import type { KeyPath } from "../names/key-path.js";
import { NAMESPACES } from "../names/parsed-name.js";
import { subtree } from "../names/ranges.js";
import { MINOR, PART, sortKeyOf } from "../names/sort-key.js";

/** The paths that `path` stands for: itself and, if it is plain, its parts in every namespace. */
export function cascadingPaths(path: KeyPath): KeyPath[] {
  if (path.namespace) return [path];
  return [path, ...NAMESPACES.map((namespace) => path.inNamespace(namespace))];
}

/** The keys at and below the paths that `path` stands for. */
export function cascadingRanges(path: KeyPath): Range[] {
  const paths = path.toString() === "" ? [path] : cascadingPaths(path);
  return paths.map((each) => subtree(sortKeyOf(each)));
}

/** The keys below the paths that `path` stands for whose next part starts as an array index does. */
export function elementRanges(path: KeyPath): Range[] {
  return cascadingPaths(path).flatMap((each) => {
    const key = sortKeyOf(each);
    const starts = key === "" ? [key] : [key + MINOR, key + PART];
    return starts.flatMap((start) => [
      { start: `${start}#0`, end: `${start}#:` },
      { start: `${start}#_`, end: `${start}#\`` },
    ]);
  });
}

/** The deepest path that both are at or below. */
export function commonAncestor(one: KeyPath, other: KeyPath): KeyPath | undefined {
  let ancestor = one.namespace === other.namespace ? one : undefined;
  while (ancestor && !other.equals(ancestor) && !other.isBelow(ancestor))
    ancestor = ancestor.parent;
  return ancestor;
}
