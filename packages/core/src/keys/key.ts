import { checkOptions, invalidArgument } from "../arguments.js";
import type { Entry } from "../contract/records.js";
import { KeygroveError, quote } from "../errors.js";
import { canonicalName } from "../names/canonical-name.js";
import { type KeyInput, KeyPath } from "../names/key-path.js";
import { decodeValue, encodeValue } from "../values/codec.js";
import { timeOf } from "../values/intrinsics.js";
import { copyMeta, decodeMeta, type Meta, NO_META } from "../values/meta.js";
import { sameValue } from "../values/same-value.js";
import { byteLength } from "../values/utf8.js";
import { isBytes } from "../values/value-type.js";
import { KeySet } from "./key-set.js";

/** What can be copied, locked and compared of a Key. */
export type KeyField = "name" | "value" | "meta";

/** What a new Key has beside its name and value. */
export interface KeyOptions {
  meta?: Meta | undefined;
  comment?: string | undefined;
  owner?: string | undefined;
  expiresAt?: Date | undefined;
  /** The fields to lock, or true for all. */
  lock?: KeyField | readonly KeyField[] | boolean | undefined;
}

const FIELDS: readonly KeyField[] = ["name", "value", "meta"];
const OPTIONS = ["meta", "comment", "owner", "expiresAt", "lock"];

/** Makes the Key of a stored entry, under the name that the caller knows it by. */
export let keyFromEntry: <V>(entry: Entry, name: string) => Key<V>;
/** Records what the store now holds for `key`, and leaves its value and meta as they are. */
export let markStored: (key: Key, entry: Entry | undefined) => void;

/** A name with a value and meta. */
export class Key<V = unknown> {
  #name: string;
  #path: KeyPath | undefined;
  #value: V;
  #meta: Meta = NO_META;
  #expiresAt: number | undefined;
  #stored: Entry | undefined;
  /** One bit for each of `FIELDS`. */
  #locks = 0;

  static {
    keyFromEntry = <T>(entry: Entry, name: string): Key<T> => {
      const key = new Key("", decodeValue(entry) as T);
      key.#name = name;
      key.#meta = decodeMeta(entry.meta, name);
      markStored(key, entry);
      return key;
    };
    markStored = (key: Key, entry: Entry | undefined): void => {
      // An entry that a transaction has only staged has no version yet.
      key.#stored = entry?.version ? entry : undefined;
      key.#expiresAt = entry?.expiresAt;
    };
  }

  constructor(name: KeyInput, value: V = "" as V, options?: KeyOptions) {
    this.#name = name === "" ? name : canonicalName(name);
    this.#value = value;
    if (options !== undefined) this.#configure(options);
  }

  /** The canonical name. */
  get name(): string {
    return this.#name;
  }

  set name(name: KeyInput) {
    this.#requireUnlocked("name");
    const canonical = canonicalName(name);
    if (canonical === this.#name) return;
    this.#name = canonical;
    this.#path = undefined;
    this.#stored = undefined;
  }

  get path(): KeyPath {
    this.#path ??= KeyPath.from(this.#name);
    return this.#path;
  }

  set path(path: KeyInput) {
    this.name = path;
  }

  get value(): V {
    return this.#value;
  }

  set value(value: V) {
    this.#requireUnlocked("value");
    this.#value = value;
  }

  /** The version that was last read or saved. */
  get version(): string | undefined {
    return this.#stored?.version;
  }

  get expiresAt(): Date | undefined {
    return this.#expiresAt === undefined ? undefined : new Date(this.#expiresAt);
  }

  /** The meta `comment`. Empty when there is none. */
  get comment(): string {
    return this.getMeta("comment") ?? "";
  }

  set comment(comment: string) {
    this.setMeta("comment", comment === "" ? undefined : comment);
  }

  /** The meta `owner`. */
  get owner(): string | undefined {
    return this.getMeta("owner");
  }

  set owner(owner: string | undefined) {
    this.setMeta("owner", owner);
  }

  /** A frozen snapshot. */
  get meta(): Meta {
    return this.#meta;
  }

  getMeta(name: string): string | undefined {
    return Object.hasOwn(this.#meta, name) ? this.#meta[name] : undefined;
  }

  /** Undefined removes the entry. */
  setMeta(name: string, value: string | undefined): this {
    this.#requireUnlocked("meta");
    if (typeof name !== "string") throw invalidArgument("A meta name", "text", name);
    this.#meta = copyMeta({ ...this.#meta, [name]: value });
    return this;
  }

  /** True if there was such an entry. */
  deleteMeta(name: string): boolean {
    const existed = this.getMeta(name) !== undefined;
    this.setMeta(name, undefined);
    return existed;
  }

  /** A copy of the meta as `meta:/` keys. */
  metaKeys(): KeySet<string> {
    return new KeySet(
      Object.entries(this.#meta).map(
        ([name, text]) => new Key({ namespace: "meta", parts: name.split("/") }, text),
      ),
    );
  }

  get isString(): boolean {
    return typeof this.#value === "string";
  }

  get isBinary(): boolean {
    return isBytes(this.#value);
  }

  /** The bytes that the value takes in a store. */
  get size(): number {
    return byteLength(encodeValue(this.#value, this.#name).data);
  }

  getString(): string {
    if (typeof this.#value === "string") return this.#value;
    throw new KeygroveError("INVALID_VALUE", `The value of ${quote(this.#name)} is not text.`);
  }

  getBinary(): Uint8Array {
    if (isBytes(this.#value)) return this.#value;
    throw new KeygroveError("INVALID_VALUE", `The value of ${quote(this.#name)} is not bytes.`);
  }

  /** Whether the key is new or differs from what was last read or saved. */
  get needsSync(): boolean {
    return !this.#stored || !holdsSame(this, this.#stored);
  }

  /** An unlocked copy with a value of its own. */
  dup(): Key<V> {
    const copy = new Key<V>("").copyFrom(this);
    copy.#stored = this.#stored;
    copy.#expiresAt = this.#expiresAt;
    return copy;
  }

  /** Copies the fields named, or all. If one of them is locked, nothing changes. */
  copyFrom(source: Key<V>, what: readonly KeyField[] = FIELDS): this {
    requireKey("The source", source);
    if (!Array.isArray(what)) throw invalidArgument("The fields", "an array", what);
    for (const field of what) this.#requireUnlocked(field);
    if (what.includes("value")) this.#value = copyOf(source);
    if (what.includes("name")) this.name = source.#name;
    if (what.includes("meta")) this.#meta = source.#meta;
    return this;
  }

  /** Makes this as a new key: the root for a name, an empty value, no meta and no expiry. */
  clear(): this {
    this.copyFrom(new Key(""));
    markStored(this, undefined);
    return this;
  }

  /** Locks the fields named, or all, for good. A lock stops assignment, not change in place. */
  lock(...what: KeyField[]): this {
    for (const field of what.length === 0 ? FIELDS : what) this.#locks |= lockBit(field);
    return this;
  }

  isLocked(what: KeyField): boolean {
    return (this.#locks & lockBit(what)) !== 0;
  }

  /** The fields in which `other` differs. */
  differences(other: Key): KeyField[] {
    requireKey("The other key", other);
    return FIELDS.filter((field) => !sameValue(this[field], other[field]));
  }

  /** Name, value and what else it has. Values that JSON lacks are tagged, as in `{"$bigint":"1"}`. */
  toJSON(): { name: string; value: unknown; meta?: Meta; version?: string; expiresAt?: Date } {
    const { kind, data } = encodeValue(this.isBinary ? [this.#value] : this.#value, this.#name);
    const tagged = kind === "text" ? data : JSON.parse(data as string);
    return this.#summary(this.isBinary ? tagged[0] : tagged);
  }

  [Symbol.for("nodejs.util.inspect.custom")](
    _depth: number,
    options: object,
    inspect: (value: unknown, options: object) => string,
  ): string {
    return `Key ${inspect(this.#summary(this.#value), options)}`;
  }

  #summary(value: unknown): ReturnType<Key["toJSON"]> {
    const { name, meta, version, expiresAt } = this;
    return {
      name,
      value,
      ...(Object.keys(meta).length > 0 && { meta }),
      ...(version && { version }),
      ...(expiresAt && { expiresAt }),
    };
  }

  #configure(options: KeyOptions): void {
    checkOptions(options, OPTIONS);
    const { meta, comment, owner, expiresAt, lock = false } = options;
    if (meta !== undefined) this.#meta = copyMeta(meta);
    if (comment !== undefined) this.comment = comment;
    if (owner !== undefined) this.owner = owner;
    if (expiresAt !== undefined) this.#expiresAt = expiryTime(expiresAt);
    if (lock === true) this.lock();
    else if (lock !== false) for (const field of [lock].flat()) this.lock(field);
  }

  #requireUnlocked(field: KeyField): void {
    if (!this.isLocked(field)) return;
    throw new KeygroveError(
      "LOCKED",
      `The ${field} of ${quote(this.#name)} is locked. Change a copy from dup() instead.`,
    );
  }
}

/** Whether `key` has the value and meta of `entry`. */
export function holdsSame(key: Key, entry: Entry): boolean {
  return (
    sameValue(key.value, decodeValue(entry)) &&
    sameValue(key.meta, decodeMeta(entry.meta, entry.name))
  );
}

/** The time of a valid Date, in milliseconds since 1970. */
export function expiryTime(expiresAt: Date): number {
  const time =
    attempt(() => timeOf(expiresAt)) ?? attempt(() => timeOf(new Date(expiresAt.getTime())));
  if (time !== undefined && !Number.isNaN(time)) return time;
  throw invalidArgument("expiresAt", "a valid Date", expiresAt);
}

function attempt(read: () => number): number | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

/** Refuses anything but a Key. */
export function requireKey(subject: string, key: unknown): void {
  if (!(key instanceof Key)) throw invalidArgument(subject, "a Key", key);
}

function lockBit(field: KeyField): number {
  const index = FIELDS.indexOf(field);
  if (index === -1) throw invalidArgument("A field", '"name", "value" or "meta"', field);
  return 1 << index;
}

function copyOf<V>({ name, value }: Key<V>): V {
  return typeof value === "object" ? (decodeValue(encodeValue(value, name)) as V) : value;
}
