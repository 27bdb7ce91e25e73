import { describe, KeygroveError, quote } from "../errors.js";
import { LIMITS, overLimit } from "../limits.js";
import { objectType } from "./value-type.js";

/** Refuses a value that could not come back equal. Says whether plain JSON can hold it. */
export function survey(value: unknown, subject: () => string): "json" | "rich" {
  const walk = new Survey(subject);
  walk.visit(value);
  return walk.kind;
}

/** The error for a value that is too large. */
export function valueTooLarge(subject: string): KeygroveError {
  return overLimit(subject, LIMITS.valueBytes, "bytes", "Split it over several keys.");
}

class Survey {
  kind: "json" | "rich" = "json";
  readonly #subject: () => string;
  readonly #containers: object[] = [];
  readonly #steps: (string | number)[] = [];
  /** Less than the encoded size. It ends the walk of a small graph that unfolds into a huge tree. */
  #leastBytes = 0;

  constructor(subject: () => string) {
    this.#subject = subject;
  }

  visit(value: unknown): void {
    this.#count(typeof value === "string" ? value.length + 2 : 1);
    if (typeof value === "string" || typeof value === "boolean" || value === null) return;
    if (typeof value === "number") {
      if (!Number.isFinite(value) || Object.is(value, -0)) this.kind = "rich";
    } else if (typeof value === "bigint") this.kind = "rich";
    else if (typeof value === "object") this.#visitObject(value);
    else this.#refuse(`is ${describe(value)}`);
  }

  #visitObject(value: object): void {
    const type = objectType(value) ?? this.#refuse(`is ${describe(value)}`);
    if (type !== "Object" && type !== "Array") this.kind = "rich";
    if (type === "Date") return;
    if (type === "Uint8Array") {
      this.#count((value as Uint8Array).length);
      return;
    }
    if (this.#containers.push(value) > LIMITS.valueDepth) this.#refuseDepth();
    if (type === "Object") this.#visitProperties(value as Record<string, unknown>);
    else if (type === "Array") this.#visitArray(value as unknown[]);
    else if (type === "Set") this.#visitArray([...(value as Set<unknown>)]);
    else this.#visitArray([...(value as Map<unknown, unknown>)].flat());
    this.#containers.pop();
  }

  #visitProperties(value: Record<string, unknown>): void {
    for (const name of Object.keys(value)) {
      const property = value[name];
      if (property === undefined) continue;
      this.#count(name.length);
      this.#visitChild(name, property);
    }
    for (const symbol of Object.getOwnPropertySymbols(value)) {
      if (Object.prototype.propertyIsEnumerable.call(value, symbol)) {
        this.#refuse(`has the property ${String(symbol)}`);
      }
    }
  }

  #visitArray(items: readonly unknown[]): void {
    for (let index = 0; index < items.length; index++) this.#visitChild(index, items[index]);
    if (Object.values(items).length === items.length) return;
    this.#refuse(`is an array with the property ${quote(Object.keys(items).at(-1) ?? "")}`);
  }

  #visitChild(step: string | number, child: unknown): void {
    this.#steps.push(step);
    this.visit(child);
    this.#steps.pop();
  }

  #count(bytes: number): void {
    this.#leastBytes += bytes;
    if (this.#leastBytes > LIMITS.valueBytes) throw valueTooLarge(this.#subject());
  }

  /** A cycle shows as endless depth, so only here is one looked for. */
  #refuseDepth(): never {
    const repeat = this.#containers.findIndex((one, at, all) => all.indexOf(one) < at);
    if (repeat === -1) throw overLimit(this.#subject(), LIMITS.valueDepth, "levels", "Flatten it.");
    this.#steps.length = repeat;
    this.#refuse("is a circular reference");
  }

  #refuse(fault: string): never {
    const place = this.#steps.map((step) => {
      if (typeof step === "number") return `[${step}]`;
      return /^[\w$]{1,120}$/.test(step) ? `.${step}` : `[${quote(step)}]`;
    });
    throw new KeygroveError(
      "INVALID_VALUE",
      `${this.#subject()} cannot be stored: value${place.join("")} ${fault}. ` +
        "Use JSON data, Date, bigint, Map, Set or Uint8Array.",
    );
  }
}
