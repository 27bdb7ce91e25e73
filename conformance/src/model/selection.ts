import type { Filter, Name } from "./subject.js";

const NAMESPACES: readonly Name["namespace"][] = [undefined, "user", "system"];

/** A part, after the marker of its path. Minor parts have the lower marker and so sort first. */
const marked = ({ major, minor }: Name): string[] => [
  ...major.map((part) => `2${part}`),
  ...minor.map((part) => `1${part}`),
];

/** UTF-8 bytes sort as code points do. */
const compareText = (a: string, b: string): number =>
  Buffer.compare(Buffer.from(a), Buffer.from(b));

/** The order of keys. */
export function compareNames(a: Name, b: Name): number {
  const [left, right] = [marked(a), marked(b)];
  const differences = [
    NAMESPACES.indexOf(a.namespace) - NAMESPACES.indexOf(b.namespace),
    ...left.slice(0, right.length).map((part, index) => compareText(part, right[index] ?? "")),
    left.length - right.length,
  ];
  return differences.find((difference) => difference !== 0) ?? 0;
}

/** Whether this is the prefix of the whole store. */
export function isRoot({ namespace, major }: Name): boolean {
  return namespace === undefined && major.length === 0;
}

/** Equal for keys that can be written together on any backend. */
export function partitionOf({ namespace, major }: Name): string {
  return namespace ? "namespaced" : JSON.stringify(major);
}

/** The items that a listing gives, in its order. */
export function select<T extends { name: Name }>(items: T[], prefix: Name, filter: Filter): T[] {
  const direction = filter.reverse ? -1 : 1;
  return items
    .filter(({ name }) => covers(prefix, filter, name))
    .filter(({ name }) => !filter.after || direction * compareNames(name, filter.after) > 0)
    .sort((a, b) => direction * compareNames(a.name, b.name))
    .slice(0, filter.limit);
}

function covers(prefix: Name, filter: Filter, name: Name): boolean {
  const [stem, parts] = [marked(prefix), marked(name)];
  if (name.namespace !== prefix.namespace && !isRoot(prefix)) return false;
  if (stem.some((part, index) => part !== parts[index])) return false;
  if (filter.partition && partitionOf(name) !== partitionOf(prefix)) return false;
  if (parts.length - stem.length > (filter.depth ?? Infinity)) return false;

  const { gt, gte, lt, lte, startsWith } = filter;
  const next = parts[stem.length]?.slice(1);
  if (next === undefined) {
    // The root of a namespace is not the own key of the root of the store.
    const wanted = filter.self !== false || isRoot(prefix);
    return wanted && (gt ?? gte ?? lt ?? lte ?? startsWith) === undefined;
  }
  return (
    (gt === undefined || compareText(next, gt) > 0) &&
    (gte === undefined || compareText(next, gte) >= 0) &&
    (lt === undefined || compareText(next, lt) < 0) &&
    (lte === undefined || compareText(next, lte) <= 0) &&
    next.startsWith(startsWith ?? "")
  );
}
