import { checkOptions, invalidArgument } from "../arguments.js";
import type { Entry } from "../contract/records.js";
import { KeygroveError, quote } from "../errors.js";
import { canonicalName } from "../names/canonical-name.js";
import { type KeyInput, KeyPath } from "../names/key-path.js";
import { decodeValue, encodeValue } from "../values/codec.js";
import { copyMeta, decodeMeta, type Meta, NO_META } from "../values/meta.js";
import { sameValue } from "../values/same-value.js";
import { byteLength } from "../values/utf8.js";
import { isBytes } from "../values/value-type.js";
import { expiryTime } from "./expiry.js";

/** What can be copied, locked and compared of a Key. */
export type KeyField = "name" | "value" | "meta";

/** What a new Key has beside its name and value. */
export interface KeyOptions {
  /** Named texts kept beside the value. They are copied. */
  meta?: Meta | undefined;
  /** Sets the meta `comment`, over one in `meta`. */
  comment?: string | undefined;
  /** Sets the meta `owner`, over one in `meta`. */
  owner?: string | undefined;
  /** From when the key is absent, once it is saved. */
  expiresAt?: Date | undefined;
  /** The fields to lock, or true for all. */
  lock?: KeyField | readonly KeyField[] | boolean | undefined;
}

const FIELDS: readonly KeyField[] = ["name", "value", "meta"];
const OPTIONS = ["meta", "comment", "owner", "expiresAt", "lock"];

/** Gives a new key the meta and version of a stored entry, and the name the caller knows it by. */
export let adoptEntry: (key: KeyFields, entry: Entry, name: string) => void;
/** Makes a new key a copy of `source`, with its version and expiry but not its locks. */
export let copyWhole: <V>(key: KeyFields<V>, source: KeyFields<V>) => void;
/** Records what the store now holds for `key`, and leaves its value and meta as they are. */
export let markStored: (key: KeyFields, entry: Entry | undefined) => void;

/** The members of a `Key` that need no other class. */
export class KeyFields<V = unknown> {
  #name: string;
  #path: KeyPath | undefined;
  #value: V;
  #meta: Meta = NO_META;
  #expiresAt: number | undefined;
  #stored: Entry | undefined;
  /** One bit for each of `FIELDS`. */
  #locks = 0;

  static {
    adoptEntry = (key: KeyFields, entry: Entry, name: string): void => {
      key.#name = name;
      key.#meta = decodeMeta(entry.meta, name);
      markStored(key, entry);
    };
    copyWhole = <T>(key: KeyFields<T>, source: KeyFields<T>): void => {
      key.copyFrom(source);
      key.#stored = source.#stored;
      key.#expiresAt = source.#expiresAt;
    };
    markStored = (key: KeyFields, entry: Entry | undefined): void => {
      // An entry that a transaction has only staged has no version yet.
      key.#stored = entry?.version ? entry : undefined;
      key.#expiresAt = entry?.expiresAt;
    };
  }

  /** Without a `value` it holds the empty string. */
  constructor(name: KeyInput, value: V = "" as V, options?: KeyOptions) {
    this.#name = name === "" ? name : canonicalName(name);
    this.#value = value;
    if (options !== undefined) this.#configure(options);
  }

  /** The canonical name. Assigning another forgets the version; a KeySet locks it. */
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

  /** The name in parts. Assigning it renames the key. */
  get path(): KeyPath {
    this.#path ??= KeyPath.from(this.#name);
    return this.#path;
  }

  set path(path: KeyInput) {
    this.name = path;
  }

  /** The value itself, not a copy. Whether it can be stored is checked when it is saved. */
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

  /** From when a store treats the key as absent, as a new Date. Undefined for never. */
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

  /** All meta, frozen. `setMeta` replaces the object, so one read earlier stays as it was. */
  get meta(): Meta {
    return this.#meta;
  }

  /** One text of the meta, or undefined. Inherited names such as `toString` are not found. */
  getMeta(name: string): string | undefined {
    return Object.hasOwn(this.#meta, name) ? this.#meta[name] : undefined;
  }

  /** Sets one text of the meta. Undefined removes it. */
  setMeta(name: string, value: string | undefined): this {
    this.#requireUnlocked("meta");
    if (typeof name !== "string") throw invalidArgument("A meta name", "text", name);
    this.#meta = copyMeta({ ...this.#meta, [name]: value });
    return this;
  }

  /** Removes one text of the meta, and says whether it was there. */
  deleteMeta(name: string): boolean {
    const existed = this.getMeta(name) !== undefined;
    this.setMeta(name, undefined);
    return existed;
  }

  /** Whether the value is text, so that `getString` will not throw. */
  get isString(): boolean {
    return typeof this.#value === "string";
  }

  /** Whether the value is a Uint8Array or a Buffer, so that `getBinary` will not throw. */
  get isBinary(): boolean {
    return isBytes(this.#value);
  }

  /** The bytes that the value takes in a store. */
  get size(): number {
    return byteLength(encodeValue(this.#value, this.#name).data);
  }

  /** The value if it is text, else `INVALID_VALUE`. `KeySet.getAs` converts. */
  getString(): string {
    if (typeof this.#value === "string") return this.#value;
    throw new KeygroveError("INVALID_VALUE", `The value of ${quote(this.#name)} is not text.`);
  }

  /** The bytes themselves, not a copy. Any other value is `INVALID_VALUE`. */
  getBinary(): Uint8Array {
    if (isBytes(this.#value)) return this.#value;
    throw new KeygroveError("INVALID_VALUE", `The value of ${quote(this.#name)} is not bytes.`);
  }

  /** Whether the key is new or differs from what was last read or saved. */
  get needsSync(): boolean {
    return !this.#stored || !holdsSame(this, this.#stored);
  }

  /** Copies the fields named, or all. If one of them is locked, nothing changes. */
  copyFrom(source: KeyFields<V>, what: readonly KeyField[] = FIELDS): this {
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
    this.copyFrom(new KeyFields<V>(""));
    markStored(this, undefined);
    return this;
  }

  /** Locks the fields named, or all, for good. A lock stops assignment, not change in place. */
  lock(...what: KeyField[]): this {
    for (const field of what.length === 0 ? FIELDS : what) this.#locks |= lockBit(field);
    return this;
  }

  /** Whether assigning that field would throw `LOCKED`. */
  isLocked(what: KeyField): boolean {
    return (this.#locks & lockBit(what)) !== 0;
  }

  /** The fields in which `other` differs. */
  differences(other: KeyFields): KeyField[] {
    requireKey("The other key", other);
    return FIELDS.filter((field) => !sameValue(this[field], other[field]));
  }

  /** Name, value and what else it has. Values that JSON lacks are tagged, as in `{"$bigint":"1"}`. */
  toJSON(): { name: string; value: unknown; meta?: Meta; version?: string; expiresAt?: Date } {
    const { kind, data } = encodeValue(this.isBinary ? [this.#value] : this.#value, this.#name);
    const tagged = kind === "text" ? data : JSON.parse(data as string);
    return this.#summary(this.isBinary ? tagged[0] : tagged);
  }

  /** Makes `console.log` show the fields, which are private. */
  [Symbol.for("nodejs.util.inspect.custom")](
    _depth: number,
    options: object,
    inspect: (value: unknown, options: object) => string,
  ): string {
    return `Key ${inspect(this.#summary(this.#value), options)}`;
  }

  #summary(value: unknown): ReturnType<KeyFields["toJSON"]> {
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
export function holdsSame(key: KeyFields, entry: Entry): boolean {
  return (
    sameValue(key.value, decodeValue(entry)) &&
    sameValue(key.meta, decodeMeta(entry.meta, entry.name))
  );
}

/** Refuses anything but a Key. */
export function requireKey(subject: string, key: unknown): void {
  if (!(key instanceof KeyFields)) throw invalidArgument(subject, "a Key", key);
}

function lockBit(field: KeyField): number {
  const index = FIELDS.indexOf(field);
  if (index === -1) throw invalidArgument("A field", '"name", "value" or "meta"', field);
  return 1 << index;
}

function copyOf<V>({ name, value }: KeyFields<V>): V {
  return typeof value === "object" ? (decodeValue(encodeValue(value, name)) as V) : value;
}
