import { type Key, type KeyPath, LIMITS } from "@keygrove/core";
import { cannotHold, kindOf } from "../errors.js";
import { HINT } from "../hints.js";
import { isEmptyContainer, isEmptyRecord, isRecord, namesFormList } from "./data.js";
import { byPosition, hasPatterns, holdsConditions, positionsOf } from "./order.js";

/** What a format of nested lists and objects can write. */
export interface Dialect {
  readonly name: string;
  /** What its writer takes for a value that is no list or object; undefined if there is none. */
  scalar(value: unknown, key: Key): unknown;
  /** What its writer takes for all that stands at a key, given the key's hints. */
  hinted?(data: unknown, key: Key): unknown;
  /** What its writer takes for the keys below a name, where a plain object would lose their hints. */
  record?(members: readonly Member[], isOrdered: boolean): unknown;
}

/** What stands at one name of an object. */
export interface Member {
  readonly name: string;
  readonly data: unknown;
  /** The name had no quotes in YAML. */
  readonly isPlain: boolean;
}

interface Branch {
  key?: Key;
  position?: number | undefined;
  isPlain?: boolean;
  readonly children: Map<string, Branch>;
}

/** The parts of a key's name below `prefix`, for a format that has nothing but parts. */
export function partsBelow(prefix: KeyPath, { name, path }: Key, format: string): string[] {
  if (path.namespace !== prefix.namespace) {
    throw cannotHold(format, name, `it is in a namespace, so export ${path.namespace}:/ apart`);
  }
  if (path.minor.length > 0 && prefix.minor.length === 0) {
    throw cannotHold(format, name, "it has a minor path");
  }
  return path.parts.slice(prefix.parts.length);
}

/** Ascending keys as one document: the reverse of `flatten`. */
export async function nest(
  keys: AsyncIterable<Key>,
  prefix: KeyPath,
  dialect: Dialect,
): Promise<unknown> {
  const top: Branch = { children: new Map() };
  for await (const key of keys) {
    let branch = top;
    const [parts, positions] = [partsBelow(prefix, key, dialect.name), positionsOf(key)];
    const plain = positionsOf(key, HINT.yamlNames);
    for (const [index, part] of parts.entries()) {
      const child: Branch = branch.children.get(part) ?? { children: new Map() };
      child.position ??= positions.at(index - parts.length);
      if (plain.at(index - parts.length)) child.isPlain = true;
      branch.children.set(part, child);
      branch = child;
    }
    branch.key = key;
  }
  return documentOf(top, dialect, 0);
}

/** A key's value with each scalar as the dialect's writer takes it. */
export function writable(key: Key, dialect: Dialect, depth = 0): unknown {
  const convert = (value: unknown, level: number): unknown => {
    if (level > LIMITS.valueDepth)
      throw cannotHold(dialect.name, key.name, "it is nested too deep");
    if (Array.isArray(value)) return value.map((item) => convert(item, level + 1));
    if (isRecord(value)) {
      const members = Object.entries(value);
      const broken = members.find(([name]) => dialect.scalar(name, key) === undefined);
      if (broken) return refuse(broken[0]);
      return Object.fromEntries(members.map(([name, item]) => [name, convert(item, level + 1)]));
    }
    const scalar = dialect.scalar(value, key);
    return scalar === undefined ? refuse(value) : scalar;
  };
  const refuse = (value: unknown): never => {
    throw cannotHold(dialect.name, key.name, `it holds ${kindOf(value)}`);
  };
  return withHints(convert(key.value, depth), key, dialect);
}

function documentOf(
  { key, children }: Branch,
  dialect: Dialect,
  depth: number,
  isCondition = false,
): unknown {
  if (children.size === 0) return key ? writable(key, dialect, depth) : {};
  const isList = namesFormList([...children.keys()]) && !isEmptyRecord(key?.value);
  if (key && !(isEmptyContainer(key.value) && Array.isArray(key.value) === isList)) {
    throw cannotHold(dialect.name, key.name, "it has both a value and keys below it");
  }
  const ordered = isList ? [...children] : inFileOrder(children);
  const members = ordered.map(([name, child]): Member => {
    const data = documentOf(child, dialect, depth + 1, isCondition || holdsConditions(name));
    return { name, data, isPlain: child.isPlain ?? false };
  });
  const data = isList
    ? members.map((member) => member.data)
    : (dialect.record?.(members, isCondition || hasPatterns([...children.keys()])) ??
      Object.fromEntries(members.map((member) => [member.name, member.data])));
  return key ? withHints(data, key, dialect) : data;
}

/** Members that were added since come last, but before a final `default`, which would hide them. */
function inFileOrder(children: ReadonlyMap<string, Branch>): [string, Branch][] {
  const ordered = [...children].sort(([, a], [, b]) => byPosition(a, b));
  const last = ordered.findLastIndex(([, { position }]) => position !== undefined);
  if (ordered[last]?.[0] === "default") ordered.push(...ordered.splice(last, 1));
  return ordered;
}

function withHints(data: unknown, key: Key, dialect: Dialect): unknown {
  return dialect.hinted ? dialect.hinted(data, key) : data;
}
