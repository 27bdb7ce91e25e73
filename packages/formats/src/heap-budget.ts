import { getHeapStatistics } from "node:v8";
import { KeygroveError } from "@keygrove/core";

/** The rest is for the program itself, the commit and the garbage collector. */
const SHARE = 0.5;

/** Bytes of heap that each thing takes while a file is read or written, with some room to spare. */
export const COST = {
  /** Two bytes, in the text and in one copy of it. */
  character: 4,
  /** A value in a document. */
  value: 50,
  /** A list or object, or a member's name. */
  container: 200,
  /** A line, and what is parsed of it. */
  line: 200,
  /** A `Key` that is held, without its name's text. */
  key: 1000,
  /** One piece of a string that a parser puts together with `+`, which V8 keeps as a tree. */
  piece: 40,
} as const;

/**
 * V8 ends a process that runs out of heap, so a file that would is refused first. It goes by
 * estimates and not by the heap in use, so that one file and one heap size always give one answer.
 */
export class HeapBudget {
  readonly #heap: number = getHeapStatistics().heap_size_limit;
  #spent = 0;

  /** Throws `LIMIT_EXCEEDED` once too much is held. A negative amount gives bytes back. */
  spend(bytes: number): void {
    this.#spent += bytes;
    if (this.#spent <= this.#heap * SHARE) return;
    throw new KeygroveError(
      "LIMIT_EXCEEDED",
      `The file is too large for a heap of ${Math.round(this.#heap / 2 ** 20)} MiB. Split it, give ` +
        "Node more with NODE_OPTIONS=--max-old-space-size=MIB, or use the format dump, which streams.",
    );
  }
}
