import type { Awaitable } from "../contract/adapter.js";
import { AsyncVariable } from "../runtime/async-context.js";
import type { Clock } from "./clock.js";
import type { Ticket } from "./ticket.js";

const running = new AsyncVariable<Callback>();

/** The ticket whose callback is making the present call, if one is. */
export function callingTicket(): Ticket | undefined {
  return running.get()?.ticket;
}

/** How long a callback holds up later calls, unless it is known to need longer. */
export function usualHoldTime({ timeout }: Clock): number {
  return Math.min(1000, timeout / 2);
}

/**
 * A callback may be waiting for another caller's later call, which nothing can detect. So it must
 * give up its tickets once they have blocked others for `holdTime`. The function says whether it must.
 */
export function holdLimit(
  tickets: readonly Ticket[],
  clock: Clock,
  holdTime: number,
): () => boolean {
  let since: number | undefined;
  return () => {
    since = tickets.some(({ isBlocking }) => isBlocking) ? (since ?? clock.read()) : undefined;
    return since !== undefined && clock.time - since >= holdTime;
  };
}

/** A user's code at work for one call: a callback, or schemas. Its own calls are that call's children. */
export class Callback {
  readonly #outer = callingTicket();
  #ticket: Ticket | undefined;
  #pending = 0;

  /** A schema starts before its call has a ticket, which is then attached later. */
  constructor(ticket?: Ticket) {
    this.#ticket = ticket;
  }

  /** The nearest ticket that may be waiting for this code. */
  get ticket(): Ticket | undefined {
    return (
      (this.#pending > 0 ? this.#ticket : undefined) ??
      (this.#outer?.isInCallback ? this.#outer : undefined)
    );
  }

  attach(ticket: Ticket): void {
    this.#ticket = ticket;
    ticket.isInCallback = this.#pending > 0;
  }

  detach(): void {
    if (this.#ticket) this.#ticket.isInCallback = false;
    this.#ticket = undefined;
  }

  run<T>(action: () => Awaitable<T>): Awaitable<T> {
    let result: Awaitable<T> | undefined;
    this.#pending++;
    if (this.#ticket) this.#ticket.isInCallback = true;
    try {
      result = running.run(this, action);
      return result;
    } finally {
      if (result instanceof Promise) result.then(this.end, this.end);
      else this.end();
    }
  }

  /** Ends a run, also one that is given up on. From then on its calls are like anyone's. */
  readonly end = (): void => {
    if (this.#pending === 0) return;
    running.end();
    if (--this.#pending === 0 && this.#ticket) this.#ticket.isInCallback = false;
  };
}
