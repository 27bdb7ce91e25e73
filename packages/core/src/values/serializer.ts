// Checks and writes a value in one pass, so what was checked is what is stored: each member is read
// once, and no `toJSON` is called. The forms are those of docs/formats/keys-and-values.md.
import type { EncodedValue } from "../contract/records.js";
import { describe, KeygroveError } from "../errors.js";
import { LIMITS, overLimit } from "../limits.js";
import { extraProperty } from "./extra-property.js";
import { entriesOf, isoTextOf, lengthOf, membersOf } from "./intrinsics.js";
import { JsonBuffer } from "./json-buffer.js";
import { hasProperty, unreadable, unstorable, valueOfKey, valueTooLarge } from "./value-errors.js";
import { hidesEntries, type ObjectType, objectType } from "./value-type.js";

const DOLLAR = 0x24;
const COMMA = 0x2c;
const COLON = 0x3a;
const OPEN_BRACKET = 0x5b;
const CLOSE_BRACKET = 0x5d;
const OPEN_BRACE = 0x7b;
const CLOSE_BRACE = 0x7d;
const LEAST_RUN = 32;
const LONGEST_RUN = 1024;
/** From this size on, the decimal digits of a bigint are slow to work out. */
const LARGE_BIGINT_BITS = 1024;

/** `value` as `json` or `rich` data. Refuses what could not come back equal or is past a limit. */
export function serialize(value: unknown, name: string | undefined): EncodedValue {
  return new Serializer(name).run(value);
}

class Serializer {
  readonly #name: string | undefined;
  readonly #out: JsonBuffer;
  #kind: "json" | "rich" = "json";
  /** The objects around the member being written, and the step taken in each. */
  readonly #containers: object[] = [];
  readonly #steps: (string | number)[] = [];
  /**
   * The offsets at which `rich` data still lacks text: the second `$` of a name, as the kind is
   * known only at the end, or the digits of a large bigint, which wait until the rest has fitted.
   */
  readonly #gaps: number[] = [];
  #bigintsByGap: Map<number, bigint> | undefined;

  constructor(name: string | undefined) {
    this.#name = name;
    this.#out = bufferFor(name);
  }

  run(value: unknown): EncodedValue {
    try {
      this.#value(value);
    } catch (error) {
      throw error instanceof KeygroveError ? error : unreadable(this.#name, this.#steps, error);
    }
    const kind = this.#kind;
    const text = this.#out.finish();
    return { kind, data: kind === "rich" && this.#gaps.length > 0 ? this.#fillGaps(text) : text };
  }

  #value(value: unknown): void {
    if (typeof value === "string") this.#out.string(value);
    else if (typeof value === "number") this.#number(value);
    else if (typeof value === "boolean") this.#out.token(value ? "true" : "false");
    else if (value === null) this.#out.token("null");
    else if (typeof value === "object") this.#object(value);
    else if (typeof value === "bigint") this.#bigint(value);
    else this.#refuse(`is ${describe(value)}`);
  }

  #number(value: number): void {
    if (Object.is(value, -0)) this.#tag('{"$number":"-0"}');
    else if (Number.isFinite(value)) this.#out.token(String(value));
    else this.#tag(`{"$number":"${value}"}`);
  }

  #bigint(value: bigint): void {
    this.#tag('{"$bigint":"');
    if (BigInt.asIntN(LARGE_BIGINT_BITS, value) === value) this.#out.token(String(value));
    else {
      this.#out.requireRoom(1);
      // A decimal digit holds less than four bits.
      if (BigInt.asIntN(4 * this.#out.remaining, value) !== value) throw valueTooLarge(this.#name);
      this.#out.setAside(leastDigits(value));
      this.#gaps.push(this.#out.length);
      this.#bigintsByGap ??= new Map();
      this.#bigintsByGap.set(this.#out.length, value);
    }
    this.#out.token('"}');
  }

  #object(value: object): void {
    const type = objectType(value) ?? this.#refuse(`is ${describe(value)}`);
    if (type === "Date") this.#date(value);
    else if (type === "Uint8Array") this.#bytes(value as Uint8Array);
    else this.#container(value, type);
    const extra = extraProperty(value, type);
    if (extra !== undefined) this.#refuse(hasProperty(extra));
  }

  #date(date: object): void {
    const text = isoTextOf(date);
    this.#tag(text === null ? '{"$date":null}' : `{"$date":"${text}"}`);
  }

  #bytes(bytes: Uint8Array): void {
    this.#tag('{"$bytes":"');
    this.#out.requireRoom((lengthOf(bytes) * 4) / 3);
    // The copy has none of the members that the original may have overridden.
    this.#out.base64(new Uint8Array(bytes));
    this.#out.token('"}');
  }

  #container(value: object, type: ObjectType): void {
    if (this.#containers.includes(value)) this.#refuse("is a circular reference");
    if (this.#containers.push(value) > LIMITS.valueDepth) {
      throw overLimit(valueOfKey(this.#name), LIMITS.valueDepth, "levels", "Flatten it.");
    }
    if (type === "Object") this.#properties(value as Record<string, unknown>);
    else if (type === "Array") this.#array(value as unknown[]);
    else if (type === "Map") this.#map(value);
    else this.#set(value);
    this.#containers.pop();
  }

  #properties(object: Record<string, unknown>): void {
    const out = this.#out;
    out.byte(OPEN_BRACE);
    let isEmpty = true;
    for (const name of Object.keys(object)) {
      this.#steps.push(name);
      const property = object[name];
      if (property !== undefined) {
        if (!isEmpty) out.byte(COMMA);
        isEmpty = false;
        if (name.charCodeAt(0) === DOLLAR) this.#gaps.push(out.length + 1);
        out.string(name);
        out.byte(COLON);
        this.#value(property);
      }
      this.#steps.pop();
    }
    if (isEmpty && hidesEntries(object)) this.#refuse("is a Map or a Set without its prototype");
    out.byte(CLOSE_BRACE);
  }

  #array(items: readonly unknown[]): void {
    const { length } = items;
    this.#out.requireRoom(length);
    this.#out.byte(OPEN_BRACKET);
    // JSON.stringify writes a run of fractions, as in a vector, twice as fast as one by one.
    const run: number[] = [];
    const gathers = length > LEAST_RUN && !("toJSON" in run);
    for (let index = 0; index < length; index++) {
      const item = items[index];
      const isWorthIt = gathers && (run.length > 0 || !Number.isInteger(item));
      const isGathered = isWorthIt && Number.isFinite(item) && !Object.is(item, -0);
      if (!isGathered || run.length === LONGEST_RUN) this.#flushRun(run, index);
      if (isGathered) run.push(item as number);
      else this.#item(index, item);
    }
    this.#flushRun(run, length);
    this.#out.byte(CLOSE_BRACKET);
  }

  /** Writes and empties `run`, which holds the items before the index `end`. */
  #flushRun(run: number[], end: number): void {
    if (run.length === 0) return;
    if (end > run.length) this.#out.byte(COMMA);
    this.#out.raw(JSON.stringify(run).slice(1, -1));
    run.length = 0;
  }

  #map(map: object): void {
    let index = 0;
    this.#tag('{"$map":[');
    for (const [key, value] of entriesOf(map)) {
      this.#out.token(index === 0 ? "[" : ",[");
      this.#member(index++, key);
      this.#item(index++, value);
      this.#out.byte(CLOSE_BRACKET);
    }
    this.#out.token("]}");
  }

  #set(set: object): void {
    let index = 0;
    this.#tag('{"$set":[');
    for (const member of membersOf(set)) this.#item(index++, member);
    this.#out.token("]}");
  }

  #item(index: number, item: unknown): void {
    if (index > 0) this.#out.byte(COMMA);
    this.#member(index, item);
  }

  #member(index: number, member: unknown): void {
    this.#steps.push(index);
    this.#value(member);
    this.#steps.pop();
  }

  /** Writes a tag, or its start. */
  #tag(text: string): void {
    this.#kind = "rich";
    this.#out.token(text);
  }

  #fillGaps(text: string): string {
    const filled = bufferFor(this.#name);
    let start = 0;
    for (const gap of this.#gaps) {
      filled.raw(text.slice(start, gap));
      filled.raw(String(this.#bigintsByGap?.get(gap) ?? "$"));
      start = gap;
    }
    filled.raw(text.slice(start));
    return filled.finish();
  }

  #refuse(fault: string): never {
    throw unstorable(this.#name, this.#steps, fault);
  }
}

function bufferFor(name: string | undefined): JsonBuffer {
  return new JsonBuffer(LIMITS.valueBytes, () => valueTooLarge(name));
}

/** At most a few short of the decimal digits of `value`, and found in linear time. */
function leastDigits(value: bigint): number {
  return Math.floor((value.toString(16).length - 2) * Math.log10(16));
}
