import type { Key } from "@keygrove/core";
import { quote } from "@keygrove/core/adapter";
import { cannotHold, kindOf } from "../errors.js";

/** Gives the values of keys as text, for the formats that have no other type. */
export class TextValues {
  readonly #format: string;
  #firstSpelledOut: string | undefined;

  constructor(format: string) {
    this.#format = format;
  }

  /** Numbers and booleans are spelled out. Any other value that is not text is refused. */
  of({ name, value }: Key): string {
    if (typeof value === "string" && value.isWellFormed()) return value;
    if (!["number", "bigint", "boolean"].includes(typeof value)) {
      throw cannotHold(this.#format, name, `it holds ${kindOf(value)}`);
    }
    this.#firstSpelledOut ??= name;
    return String(value);
  }

  /** Says so if any value was spelled out. */
  report(onNotice: (message: string) => void): void {
    if (this.#firstSpelledOut === undefined) return;
    onNotice(
      `${this.#format} has only text, so numbers and booleans such as ${quote(this.#firstSpelledOut)} ` +
        "will be read back as text. The format dump keeps their types.",
    );
  }
}
