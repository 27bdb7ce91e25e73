import { sleep } from "../runtime/timers.js";

/** Counts the unfinished calls of a handle or a scope, those of the scopes inside it included. */
export class CallGroup {
  readonly #outer: CallGroup | undefined;
  #pending = 0;
  #onIdle: (() => void) | undefined;

  constructor(outer?: CallGroup) {
    this.#outer = outer;
  }

  begin(): void {
    this.#pending++;
    this.#outer?.begin();
  }

  end(): void {
    if (--this.#pending === 0) this.#onIdle?.();
    this.#outer?.end();
  }

  /** A ticket counts by itself. This is for a call that at times holds none. */
  async keep<T>(call: Promise<T>): Promise<T> {
    this.begin();
    try {
      return await call;
    } finally {
      this.end();
    }
  }

  /** Resolves once no call is left. For one caller. */
  idle(): Promise<void> {
    return new Promise((resolve) => {
      this.#onIdle = resolve;
      if (this.#pending === 0) resolve();
    });
  }

  /** Like `idle`, and gives the last calls time to hand their results to their callers. */
  async finished(): Promise<void> {
    if (this.#pending > 0) await this.idle().then(() => sleep(0));
  }
}
