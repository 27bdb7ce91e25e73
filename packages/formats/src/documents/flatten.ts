import { arrayIndex, Key, KeygroveError, type KeyPath, LIMITS, storable } from "@keygrove/core";
import { ROOT } from "../contents.js";
import type { Contents } from "../format.js";
import { HINT } from "../hints.js";
import { Hinted, isEmptyRecord, isRecord, namesFormList, plainNames } from "./data.js";
import { compareParts, hasPatterns, holdsConditions, orderHint } from "./order.js";

/** Turns a parser's own types into values. */
type Convert = (node: unknown) => unknown;

/** A value of a document, and where it stands. */
interface Member {
  readonly node: unknown;
  readonly path: KeyPath;
  readonly depth: number;
  /** The hints that run from its ancestors down to it. */
  readonly order: string | undefined;
  readonly plain: string | undefined;
  readonly isCondition: boolean;
}

/**
 * A document as keys: nesting becomes parts and list items become `#0`, `#1` … An empty list or
 * object is a key with that value. So is one with hints, and `{}` above members whose names would
 * pass for a list.
 *
 * The keys are made afresh for each pass, since they take many times the memory of the document.
 */
export function flatten(
  document: unknown,
  at: KeyPath = ROOT,
  convert: Convert = (node) => node,
): Contents {
  const top: Member = {
    node: document,
    path: at,
    depth: 0,
    order: undefined,
    plain: undefined,
    isCondition: false,
  };
  // No keys at all are exported as `{}`, so that needs no key.
  const keys = (): Iterable<Key> => (isEmptyRecord(document) ? [] : keysOf(top, convert));
  for (const key of keys()) storable(key);
  return {
    prefix: at,
    async *keys(): AsyncGenerator<Key> {
      yield* keys();
    },
  };
}

/** In key order. */
function* keysOf(member: Member, convert: Convert): Generator<Key> {
  const { path, order, plain } = member;
  const node = convert(member.node);
  const { value, hints } = node instanceof Hinted ? node : { value: node, hints: undefined };
  const names = isRecord(value) ? Object.keys(value) : undefined;
  const size = names?.length ?? (Array.isArray(value) ? value.length : 0);
  if (size === 0 || hints || (names && namesFormList(names))) {
    if (path.equals(ROOT)) throw needsPrefix("The document's top level needs a key of its own");
    const meta = (hints || order || plain) && {
      ...hints,
      ...(order && { [HINT.order]: order }),
      ...(plain && { [HINT.yamlNames]: plain }),
    };
    yield new Key(
      path,
      names ? {} : Array.isArray(value) ? [] : value,
      meta ? { meta } : undefined,
    );
  }
  if (size === 0) return;
  if (member.depth >= LIMITS.valueDepth) {
    throw new KeygroveError("LIMIT_EXCEEDED", `Nested more than ${LIMITS.valueDepth} levels deep.`);
  }
  if (Array.isArray(value)) {
    for (const [index, item] of value.entries())
      yield* keysOf(below(member, arrayIndex(index), item), convert);
  } else if (names) {
    const sorted = [...names.keys()].sort((a, b) =>
      compareParts(names[a] as string, names[b] as string),
    );
    const isKept =
      (member.isCondition || hasPatterns(names)) && sorted.some((from, to) => from !== to);
    for (const position of sorted) {
      const name = names[position] as string;
      const child = (value as Record<string, unknown>)[name];
      const marks = {
        position: isKept ? position : undefined,
        isPlain: plainNames.get(value as object)?.has(name),
      };
      yield* keysOf(below(member, name, child, marks), convert);
    }
  }
}

function below(
  parent: Member,
  name: string,
  node: unknown,
  { position, isPlain }: { position?: number | undefined; isPlain?: boolean | undefined } = {},
): Member {
  if (name === "" && parent.path.equals(ROOT))
    throw needsPrefix("A key cannot start with an empty name");
  return {
    node,
    path: parent.path.child(name),
    depth: parent.depth + 1,
    order: orderHint(parent.order, position),
    plain: orderHint(parent.plain, isPlain ? 1 : undefined),
    isCondition: parent.isCondition || holdsConditions(name),
  };
}

function needsPrefix(problem: string): KeygroveError {
  return new KeygroveError("INVALID_KEY", `${problem}. Import it below a prefix (--at).`);
}
