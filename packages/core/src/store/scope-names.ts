import type { Range } from "../contract/records.js";
import { quote } from "../errors.js";
import { canonicalName, prefixPath, withinKeyLimit } from "../names/canonical-name.js";
import { withinInputLimit } from "../names/input-limit.js";
import { type KeyInput, KeyPath } from "../names/key-path.js";
import { invalidKey, NAMESPACES } from "../names/parsed-name.js";
import { clip, shorten } from "../names/ranges.js";
import type { Selection } from "../names/selection.js";
import {
  encodeParts,
  MINOR,
  nameOf,
  namespaceRoot,
  PART,
  PAST_SUBTREE,
  PAST_TEXT,
  sortKey,
  sortKeyOf,
} from "../names/sort-key.js";
import { checkListOptions, rangesOf } from "./list-options.js";
import type { ListOptions } from "./store.js";

/** Sort keys in `range` start with `inner` in the scope, and with `outer` in the store. */
interface Mapping {
  readonly range: Range;
  readonly inner: string;
  readonly outer: string;
}

/** Translates between the names that a caller uses and the full names in the store. */
export class ScopeNames {
  readonly prefix: KeyPath;
  /** Undefined for the whole store, where nothing needs translating. */
  readonly #mappings: readonly Mapping[] | undefined;

  constructor(prefix: KeyPath) {
    this.prefix = prefix;
    this.#mappings = prefix.toString() === "" ? undefined : mappingsBelow(prefix);
  }

  /** The full name of a key that can be stored. */
  full(input: KeyInput): string {
    const name = canonicalName(withinInputLimit(input));
    if (name === "") throw invalidKey(input, "the root is a prefix and cannot hold a value");
    return withinKeyLimit(this.#mappings ? this.#toFull(name) : name);
  }

  /** The caller's name for a full name inside the scope. */
  relative(name: string): string {
    if (!this.#mappings) return name;
    const key = sortKey(name);
    const mapping = this.#mappings.find(({ outer }) => key.startsWith(outer));
    return mapping ? nameOf(mapping.inner + key.slice(mapping.outer.length)) : name;
  }

  /** The scope at `prefix` inside this one. */
  nested(prefix: KeyInput): ScopeNames {
    const path = prefixPath(withinInputLimit(prefix));
    return path.toString() === "" ? this : new ScopeNames(KeyPath.from(this.full(path)));
  }

  /** What a prefix and options select. If it `cascades`, a plain prefix applies in each namespace. */
  select(input: KeyInput = "", options: ListOptions = {}, cascades = false): Selection {
    checkListOptions(options);
    const prefix = prefixPath(withinInputLimit(input));
    if (prefix.toString() !== "") this.full(prefix);
    const { depth = Number.POSITIVE_INFINITY, limit = Number.POSITIVE_INFINITY } = options;
    const mostParts = this.prefix.parts.length + prefix.parts.length + depth;
    return {
      ranges: shorten(this.toStored(rangesOf(prefix, options, cascades))),
      mostParts: Number.isFinite(mostParts) ? mostParts : undefined,
      reverse: options.reverse ?? false,
      limit,
    };
  }

  /** The ranges of the store that hold these ranges of relative names. */
  toStored(ranges: readonly Range[]): readonly Range[] {
    return (
      this.#mappings?.flatMap((mapping) =>
        clip(ranges, mapping.range).map(toOuterRange(mapping)),
      ) ?? ranges
    );
  }

  #toFull(name: string): string {
    const { namespace, minor } = this.prefix;
    const key = sortKey(name);
    const mapping = this.#mappings?.find(({ range }) => key < range.end);
    const scope = `the scope ${quote(this.prefix.toString())}`;
    if (!mapping) throw invalidKey(name, `${scope} has a namespace already, so use a plain name`);
    if ((namespace || minor.length > 0) && key.includes(MINOR)) {
      throw invalidKey(name, `no minor path can start inside ${scope}`);
    }
    return nameOf(mapping.outer + key.slice(mapping.inner.length));
  }
}

/** The prefix's own key and minor keys have no relative name, so no mapping holds them. */
function mappingsBelow(prefix: KeyPath): Mapping[] {
  const range = { start: PAST_SUBTREE, end: PAST_TEXT };
  const plain: Mapping = { range, inner: "", outer: sortKeyOf(prefix) + PART };
  if (prefix.namespace) return [plain];
  const namespaced = NAMESPACES.map(namespaceRoot).map((root) => ({
    range: { start: root, end: root + PAST_SUBTREE },
    inner: root,
    outer: root + encodeParts(prefix.parts),
  }));
  return [plain, ...namespaced];
}

function toOuterRange({ inner, outer }: Mapping): (range: Range) => Range {
  return ({ start, end }) => ({
    start: outer + start.slice(inner.length),
    end: outer + end.slice(inner.length),
  });
}
