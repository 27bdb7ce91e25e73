import type { Key } from "@keygrove/core";
import { quote } from "@keygrove/core/adapter";
import { cannotHold, kindOf } from "../errors.js";

/** Gives the values of keys as text, for the formats that have no other type. */
export class TextValues {
  readonly #format: string;
  readonly #onNotice: (message: string) => void;
  #noticed = false;

  constructor(format: string, onNotice: (message: string) => void) {
    this.#format = format;
    this.#onNotice = onNotice;
  }

  /** Numbers and booleans are spelled out, with a notice for the first. Others are refused. */
  of({ name, value }: Key): string {
    if (typeof value === "string" && value.isWellFormed()) return value;
    if (!["number", "bigint", "boolean"].includes(typeof value)) {
      throw cannotHold(this.#format, name, `it holds ${kindOf(value)}`);
    }
    if (!this.#noticed) {
      this.#noticed = true;
      this.#onNotice(
        `${this.#format} has only text, so numbers and booleans such as ${quote(name)} will be ` +
          "read back as text. The format dump keeps their types.",
      );
    }
    return String(value);
  }
}
