import { checkFlag, checkOptions, invalidArgument } from "../arguments.js";
import type { Range } from "../contract/records.js";
import { cascadingPaths } from "../keys/subtrees.js";
import { KeyPath, partText } from "../names/key-path.js";
import { beyond, clip, EVERYTHING } from "../names/ranges.js";
import { encodePart, MINOR, PART, PAST_SUBTREE, PAST_TEXT, sortKeyOf } from "../names/sort-key.js";
import type { ListOptions } from "./store.js";

const BOUNDS = ["gt", "gte", "lt", "lte", "startsWith"] as const;
const OPTIONS = [...BOUNDS, "depth", "self", "partition", "after", "reverse", "limit"];

/** Refuses list options of the wrong kind. */
export function checkListOptions(options: ListOptions): void {
  checkOptions(options, OPTIONS);
  for (const name of ["self", "partition", "reverse"] as const) checkFlag(name, options[name]);
  for (const name of ["depth", "limit"] as const) {
    const count = options[name] ?? (options[name] === null ? Number.NaN : 0);
    if (count === Number.POSITIVE_INFINITY || (Number.isInteger(count) && count >= 0)) continue;
    throw invalidArgument(name, "a whole number, 0 or more", options[name]);
  }
}

/** The ranges that hold what `options` select at and below `prefix`, depth and limit aside. */
export function rangesOf(prefix: KeyPath, options: ListOptions, cascades: boolean): Range[] {
  const isRoot = prefix.toString() === "";
  if (isRoot && options.partition) return [];
  const isBounded = BOUNDS.some((bound) => options[bound] !== undefined);
  const anchors = cascades || isRoot ? cascadingPaths(prefix) : [prefix];
  const ranges =
    isRoot && !isBounded
      ? [EVERYTHING]
      : anchors.flatMap((anchor) => (isBounded ? boundedBelow : wholeSubtree)(anchor, options));
  if (options.after === undefined) return ranges;
  return beyond(ranges, sortKeyOf(KeyPath.from(options.after)), options.reverse ?? false);
}

/** Whether the major children of `anchor`, which lie in other partitions, are to be left out. */
function staysInPartition(anchor: KeyPath, { partition = false }: ListOptions): boolean {
  return partition && !anchor.namespace && anchor.minor.length === 0;
}

function wholeSubtree(anchor: KeyPath, options: ListOptions): Range[] {
  const key = sortKeyOf(anchor);
  const start = options.self === false ? key + MINOR : key;
  return [{ start, end: key + (staysInPartition(anchor, options) ? PART : PAST_SUBTREE) }];
}

/** The next part may start the minor path or go on with the path so far: a range for each. */
function boundedBelow(anchor: KeyPath, options: ListOptions): Range[] {
  const key = sortKeyOf(anchor);
  const canDivide = !anchor.namespace && anchor.minor.length === 0;
  let marks = canDivide ? [MINOR, PART] : [PART];
  if (key === "") marks = [""];
  else if (staysInPartition(anchor, options)) marks = [MINOR];
  return partRanges(options).flatMap(({ start, end }) =>
    marks.map((mark) => ({ start: key + mark + start, end: key + mark + end })),
  );
}

/** The range of the next part and all below it: one, or none if the bounds leave nothing. */
function partRanges({ gt, gte, lt, lte, startsWith }: ListOptions): Range[] {
  const encoded = (part: unknown): string => encodePart(partText(part));
  let ranges = [{ start: "", end: PAST_TEXT }];
  if (gt !== undefined) ranges = clip(ranges, { start: encoded(gt) + PAST_SUBTREE });
  if (gte !== undefined) ranges = clip(ranges, { start: encoded(gte) });
  if (lt !== undefined) ranges = clip(ranges, { end: encoded(lt) });
  if (lte !== undefined) ranges = clip(ranges, { end: encoded(lte) + PAST_SUBTREE });
  if (startsWith === undefined) return ranges;
  return clip(ranges, { start: encoded(startsWith), end: encoded(startsWith) + PAST_TEXT });
}
