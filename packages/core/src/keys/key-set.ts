// Key, KeySet and Cursor refer to each other, so they are declared together. What they build on
// knows only `KeyFields`.
import { checkFunction, checkOptions, invalidArgument, itemsOf } from "../arguments.js";
import { NameMap } from "../collections/name-map.js";
import type { Range } from "../contract/records.js";
import { KeygroveError, quote } from "../errors.js";
import { isArrayIndex } from "../names/array-index.js";
import { canonicalName, prefixPath } from "../names/canonical-name.js";
import { type KeyInput, KeyPath } from "../names/key-path.js";
import { NAMESPACE_PREFIX } from "../names/parsed-name.js";
import { EVERYTHING } from "../names/ranges.js";
import { relocate } from "../names/relocate.js";
import { sortKey } from "../names/sort-key.js";
import { baselineFor, baselines, inherit, syncs } from "./baseline.js";
import { type LookupTrace, resolve, type Search } from "./cascade.js";
import { CaseIndex } from "./case-index.js";
import { type Conversions, convert } from "./conversion.js";
import { KeyCursor } from "./cursor.js";
import { copyWhole, KeyFields, requireKey } from "./key-fields.js";
import { hasValue, type MatchField, matches } from "./search.js";
import { cascadingRanges, commonAncestor, elementRanges } from "./subtrees.js";

/**
 * A name with a value and meta. It lives in memory until a store saves a KeySet that holds it.
 *
 * @example
 * ```ts
 * import { Key } from "keygrove";
 *
 * const key = new Key("user:/app/port", 8080, { comment: "Where the server listens" });
 * key.setMeta("type", "unsigned_short");
 * console.log(key.path.baseName, key.value); // port 8080
 * ```
 */
export class Key<V = unknown> extends KeyFields<V> {
  /** An unlocked copy with a value of its own. */
  dup(): Key<V> {
    const copy = new Key<V>("");
    copyWhole(copy, this);
    const synced = syncs.get(this);
    if (synced) syncs.set(copy, synced);
    return copy;
  }

  /** A copy of the meta as `meta:/` keys. */
  metaKeys(): KeySet<string> {
    return new KeySet(
      Object.entries(this.meta).map(
        ([name, text]) => new Key({ namespace: "meta", parts: name.split("/") }, text),
      ),
    );
  }
}

/** A place in a KeySet. It goes by name, so it stays right while the set changes. */
export interface Cursor<V = unknown> {
  /** Moves to the next key. Undefined once past the last. */
  next(): Key<V> | undefined;
  /** Moves to the key before. Undefined once before the first. */
  prev(): Key<V> | undefined;
  /** Moves before the first key. */
  rewind(): void;
  /** Undefined before the first key, past the last, and when the key here was removed. */
  readonly current: Key<V> | undefined;
  /** The index here: -1 before the first key, the set's size past the last. Assign it to jump. */
  position: number;
}

/** How `KeySet.lookup` searches. */
export interface LookupOptions {
  /** Where no key has a name exactly, take the first that has it in another case. */
  ignoreCase?: boolean | undefined;
  /** Remove the key that is found. */
  pop?: boolean | undefined;
  /** Receives each name that was tried, to show why this key answered. */
  trace?: LookupTrace | undefined;
}

/**
 * Keys with distinct names, always in key order. Sets made from a set share its Key objects, and
 * are saved against the same load.
 */
export class KeySet<V = unknown> implements Iterable<Key<V>> {
  readonly #state = { keys: new NameMap<Key<V>>(), revision: 0 };
  /** Built by the first lookup that ignores case, and kept up to date from then on. */
  #caseIndex: CaseIndex<Key<V>> | undefined;

  /**
   * Takes the keys themselves and locks their names. Of two with one name, the later stays. The new
   * set is tied to no load, so `save` writes it as it is.
   */
  constructor(keys?: Iterable<Key<NoInfer<V>>>) {
    if (keys !== undefined) this.append(keys instanceof KeySet ? keys.toArray() : keys);
  }

  /** The number of keys, in all namespaces. */
  get size(): number {
    return this.#state.keys.size;
  }

  /** The first key in key order. Undefined if the set is empty. */
  get head(): Key<V> | undefined {
    return this.at(0);
  }

  /** The last key in key order. Undefined if the set is empty. */
  get tail(): Key<V> | undefined {
    return this.at(-1);
  }

  /** The key at a position in key order. A negative index counts from the end. */
  at(index: number): Key<V> | undefined {
    if (!Number.isInteger(index)) throw invalidArgument("An index", "a whole number", index);
    return this.#state.keys.at(index < 0 ? this.size + index : index);
  }

  /** The position of the key of this exact name, or -1. */
  indexOf(name: KeyInput): number {
    const key = this.get(name);
    return key ? this.#state.keys.rank(sortKey(key.name)) : -1;
  }

  /** The keys in key order, in a new array that later changes leave alone. */
  toArray(): Key<V>[] {
    return this.#keysIn([EVERYTHING]);
  }

  /** A new cursor, before the first key. */
  cursor(): Cursor<V> {
    return new KeyCursor(this.#state);
  }

  /** Each step gives the next name in the set as it then is, so the set may change meanwhile. */
  *[Symbol.iterator](): IterableIterator<Key<V>> {
    const cursor = this.cursor();
    for (let key = cursor.next(); key; key = cursor.next()) yield key;
  }

  /**
   * Adds keys, replacing those of the same name, and locks their names. A loaded set brings its load
   * and its removals along, so that one `save` covers both sets.
   */
  append(keys: Key<V> | Iterable<Key<V>>): this {
    if (keys instanceof Key) {
      this.#learnFrom(this.#state.keys.get(keys.name));
      this.#state.keys.set(keys.name, keys.lock("name"));
      this.#caseIndex?.add(keys);
      this.#state.revision++;
      for (const baseline of baselines.get(this) ?? [])
        baseline.adopt(keys.name, baseline.syncOf(keys));
    } else {
      const added = itemsOf("The keys", keys);
      for (const key of added) requireKey("Each key", key);
      for (const key of added) this.append(key);
      if (keys instanceof KeySet) this.#joinLoadsOf(keys);
    }
    return this;
  }

  /** Gives the key of this exact name a value, keeping its meta, or adds the key. */
  set(name: KeyInput, value: V): this {
    const existing = this.get(name);
    const key = existing ?? new Key<V>(name);
    key.value = value;
    return existing ? this : this.append(key);
  }

  /** The key of this exact name. */
  get(name: KeyInput): Key<V> | undefined {
    return this.#state.keys.get(canonicalName(name));
  }

  /** Whether a key has this exact name. Unlike `lookup`, it does not cascade. */
  has(name: KeyInput): boolean {
    return this.get(name) !== undefined;
  }

  /** Removes and returns the key of this exact name. The keys below it stay. */
  delete(name: KeyInput): Key<V> | undefined {
    return this.#remove(this.get(name));
  }

  /** Removes and returns the last key in key order. */
  pop(): Key<V> | undefined {
    return this.#remove(this.tail);
  }

  /** Removes and returns the first key in key order. */
  shift(): Key<V> | undefined {
    return this.#remove(this.head);
  }

  /** Removes and returns the key that `at(index)` gives. */
  removeAt(index: number): Key<V> | undefined {
    return this.#remove(this.at(index));
  }

  /** Removes every key. Saving the set then deletes those that it had loaded. */
  clear(): void {
    this.#replaceAll(new NameMap());
  }

  /**
   * Finds a plain name through `spec:/` and the namespaces, and any other name exactly.
   *
   * @example
   * ```ts
   * import { KeySet } from "keygrove";
   *
   * const keys = new KeySet<number>().set("system:/app/port", 80).set("user:/app/port", 8080);
   * console.log(keys.lookup("app/port")?.value); // 8080
   * console.log(keys.lookup("system:/APP/port", { ignoreCase: true })?.value); // 80
   * ```
   */
  lookup(name: KeyInput, options?: LookupOptions): Key<V> | undefined {
    const isExact = typeof name === "string" && NAMESPACE_PREFIX.test(name);
    if (isExact && options === undefined) return this.get(name);
    checkOptions(options, ["ignoreCase", "pop", "trace"]);
    const search = cascade<V>(KeyPath.from(name), options?.trace);
    let step = search.next();
    while (!step.done) {
      const key = this.#state.keys.get(step.value);
      step = search.next(key ?? (options?.ignoreCase ? this.#inAnyCase(step.value) : undefined));
    }
    return options?.pop ? this.#remove(step.value) : step.value;
  }

  /**
   * Looks `name` up and converts its value. Throws `INVALID_KEY` if it is missing, and
   * `INVALID_VALUE` if it does not convert.
   *
   * @example
   * ```ts
   * import { KeySet } from "keygrove";
   *
   * const keys = new KeySet().set("user:/app/port", "8080").set("user:/app/debug", "off");
   * console.log(keys.getAs("app/port", "integer")); // 8080
   * console.log(keys.getAs("app/debug", "boolean")); // false
   * ```
   */
  getAs<T extends keyof Conversions>(name: KeyInput, type: T): Conversions[T] {
    const key = this.lookup(name);
    if (key) return convert(key, type);
    throw new KeygroveError(
      "INVALID_KEY",
      `No key answers to ${quote(canonicalName(name))}. Set it, or give it a default in spec:/.`,
    );
  }

  /** The keys whose value is deeply equal to `value`. `ignoreCase` applies to text only. */
  findByValue(value: V, options?: { ignoreCase?: boolean | undefined }): KeySet<V> {
    checkOptions(options, ["ignoreCase"]);
    return this.filter(hasValue(value, options?.ignoreCase ?? false));
  }

  /** The keys whose name, value, owner or comment matches; `in` narrows that. */
  match(
    pattern: RegExp,
    options?: { in?: MatchField | readonly MatchField[] | undefined; below?: KeyInput | undefined },
  ): KeySet<V> {
    checkOptions(options, ["in", "below"]);
    return this.#subset(
      this.#keysBelow(options?.below ?? "").filter(matches(pattern, options?.in)),
    );
  }

  /** A new set of the keys for which `isKept` gives a truthy result. */
  filter(isKept: (key: Key<V>) => unknown): KeySet<V> {
    checkFunction("The filter", isKept);
    return this.#subset(this.toArray().filter((key) => isKept(key)));
  }

  /**
   * Removes and returns the key `name` and all below it. A plain name applies to every namespace.
   *
   * @example
   * ```ts
   * import { KeySet } from "keygrove";
   *
   * const keys = new KeySet().set("user:/db/host", "a").set("system:/db/port", 1).set("user:/ui", 2);
   * const database = keys.cut("db");
   * console.log(database.size, keys.size); // 2 1
   * ```
   */
  cut(name: KeyInput): KeySet<V> {
    const part = this.below(name);
    for (const key of part.toArray()) this.#remove(key);
    for (const baseline of baselines.get(part) ?? []) baseline.isCut = true;
    return part;
  }

  /** The key `name` and all below it. A plain name applies to every namespace too. */
  below(name: KeyInput): KeySet<V> {
    const ranges = cascadingRanges(prefixPath(name));
    return inherit(new KeySet<V>(this.#keysIn(ranges)), this, (baseline) =>
      baseline.within(ranges),
    );
  }

  /** A copy that saves as this set would. With `deep` its keys are copies too. */
  dup(options?: { deep?: boolean | undefined }): KeySet<V> {
    checkOptions(options, ["deep"]);
    const copy = new KeySet<V>(this.toArray().map((key) => (options?.deep ? key.dup() : key)));
    return inherit(copy, this, (baseline) => baseline.within([EVERYTHING]));
  }

  /** Replaces this set's keys with those of `other`. */
  copyFrom(other: Iterable<Key<V>>): this {
    this.#replaceAll(new KeySet<V>().append(other).#state.keys);
    return this;
  }

  /** Moves what `below(from)` gives to `to`, and says how many. Refuses to replace a key. */
  rename(from: KeyInput, to: KeyInput): number {
    const [source, target] = [prefixPath(from), prefixPath(to)];
    const moving = new Set(this.#keysBelow(source));
    const moved = new Map<string, Key<V>>();
    for (const key of moving) {
      const copy = key.dup();
      copy.path = relocate(key.path, source, target);
      const occupant = moved.get(copy.name) ?? this.get(copy.name);
      if (occupant && !moving.has(occupant)) {
        const message = `Renaming ${quote(key.name)} would replace ${quote(copy.name)}. Remove that first.`;
        throw new KeygroveError("CONFLICT", message, { keys: [copy.name] });
      }
      moved.set(copy.name, copy);
    }
    for (const key of moving) this.#remove(key);
    this.append(moved.values());
    return moved.size;
  }

  /** The deepest path that every key is at or below. Undefined if empty or across namespaces. */
  commonParent(): KeyPath | undefined {
    const { head, tail } = this;
    return head && tail && commonAncestor(head.path, tail.path);
  }

  /** What it takes to get from this set to `other`. `added` and `changed` hold keys of `other`. */
  diff(other: KeySet<V>): { added: KeySet<V>; changed: KeySet<V>; removed: KeySet<V> } {
    if (!(other instanceof KeySet)) throw invalidArgument("The other set", "a KeySet", other);
    // Tied to no load: saving `changed` must write it, whatever it was loaded from.
    return {
      added: new KeySet(other.filter((key) => !this.has(key.name))),
      changed: new KeySet(other.filter((key) => this.get(key.name)?.differences(key).length)),
      removed: new KeySet(this.filter((key) => !other.has(key.name))),
    };
  }

  /** The elements `#0`, `#1` and so on directly below `parent`, without their children. */
  array(parent: KeyInput): KeySet<V> {
    const path = prefixPath(parent);
    const isElement = ({ path: { parts, baseName } }: Key<V>): boolean =>
      parts.length === path.parts.length + 1 && isArrayIndex(baseName ?? "");
    return this.#subset(this.#keysBelow(path).filter(isElement));
  }

  /** The name after the last element of `parent`, counting elements that only have children. */
  nextArrayName(parent: KeyInput): KeyPath {
    const path = prefixPath(parent);
    let last = "#";
    for (const range of elementRanges(path)) {
      for (const key of this.#state.keys.values(range, true)) {
        const part = key.path.parts[path.parts.length] ?? "";
        if (!isArrayIndex(part)) continue;
        if (part > last) last = part;
        break;
      }
    }
    return path.child(last).nextIndex();
  }

  /** Adds an element to the array at `parent`, and returns its key. */
  push(parent: KeyInput, value: V): Key<V> {
    const key = new Key(this.nextArrayName(parent), value);
    this.append(key);
    return key;
  }

  /** Makes `JSON.stringify` write the set as an array of keys. */
  toJSON(): Key<V>[] {
    return this.toArray();
  }

  /** Makes `console.log` show the keys, which are private. */
  [Symbol.for("nodejs.util.inspect.custom")](
    _depth: number,
    options: object,
    inspect: (value: unknown, options: object) => string,
  ): string {
    return `KeySet(${this.size}) ${inspect(this.toArray(), options)}`;
  }

  #keysIn(ranges: readonly Range[]): Key<V>[] {
    const keys: Key<V>[] = [];
    for (const range of ranges) for (const key of this.#state.keys.values(range)) keys.push(key);
    return keys;
  }

  #keysBelow(name: KeyInput): Key<V>[] {
    return this.#keysIn(cascadingRanges(prefixPath(name)));
  }

  #subset(keys: readonly Key<V>[]): KeySet<V> {
    return inherit(new KeySet<V>(keys), this, (baseline) => baseline.of(keys));
  }

  #joinLoadsOf(other: KeySet): void {
    for (const theirs of baselines.get(other) ?? [])
      baselineFor(this, theirs.origin).join(theirs, other, this);
  }

  /** A key that leaves may have been saved through another set, and only the key knows. */
  #learnFrom(key: Key<V> | undefined): void {
    if (key) for (const baseline of baselines.get(this) ?? []) baseline.learnFrom(key);
  }

  #inAnyCase(name: string): Key<V> | undefined {
    this.#caseIndex ??= new CaseIndex(this.toArray());
    return this.#caseIndex.first(name);
  }

  #remove(key: Key<V> | undefined): Key<V> | undefined {
    if (key) {
      this.#learnFrom(key);
      this.#state.keys.delete(key.name);
      this.#caseIndex?.delete(key.name);
      this.#state.revision++;
    }
    return key;
  }

  #replaceAll(keys: NameMap<Key<V>>): void {
    if (baselines.has(this)) for (const key of this.toArray()) this.#learnFrom(key);
    this.#state.keys = keys;
    this.#caseIndex = undefined;
    this.#state.revision++;
  }
}

/** The cascading lookup of `path`. */
export function cascade<V>(path: KeyPath, trace: LookupTrace | undefined): Search<Key<V>> {
  return resolve(path, trace, (name, value) => new Key(name, value as V));
}
