import { isCapableTerminal } from "./colour.js";
import { countOf, withCommas } from "./messages.js";

const REDRAW_MS = 100;
const BAR_WIDTH = 24;
const CLEAR_LINE = "\r\x1b[K";

/** One line on stderr that shows how far a long job is. Off a terminal it shows nothing. */
export class Progress implements Disposable {
  readonly visible: boolean = isCapableTerminal(process.stderr);
  /** How many keys there are, once that is known. Until then there is no bar. */
  total: number | undefined;
  #label = "";
  #started = 0;
  #drawn = 0;

  /** A new label starts a new phase, with its own rate. */
  update(label: string, done: number): void {
    if (!this.visible) return;
    const now = performance.now();
    if (label !== this.#label) [this.#label, this.#started] = [label, now];
    else if (now - this.#drawn < REDRAW_MS && done !== this.total) return;
    this.#drawn = now;
    const rate = Math.round((done * 1000) / Math.max(now - this.#started, REDRAW_MS));
    const line = `${label} ${this.#amount(done)}  ${withCommas(rate)} keys/s`;
    process.stderr.write(CLEAR_LINE + line.slice(0, (process.stderr.columns || 80) - 1));
  }

  /** Removes the line, to make way for a message. */
  clear(): void {
    if (this.#drawn) process.stderr.write(CLEAR_LINE);
    this.#drawn = 0;
  }

  [Symbol.dispose](): void {
    this.clear();
  }

  #amount(done: number): string {
    if (!this.total) return countOf(done);
    // A live store can grow after it was counted.
    const share = Math.min(done / this.total, 1);
    const bar = "█".repeat(Math.round(share * BAR_WIDTH)).padEnd(BAR_WIDTH, "░");
    return `${bar} ${Math.floor(share * 100)}%  ${withCommas(done)}/${withCommas(this.total)}`;
  }
}
