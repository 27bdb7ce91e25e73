import type { Awaitable } from "../contract/adapter.js";
import { AsyncVariable } from "../runtime/async-context.js";
import type { Clock } from "./clock.js";
import type { Ticket } from "./ticket.js";

const running = new AsyncVariable<Callback<unknown>>();

/** The ticket whose callback is making the present call, if one is. */
export function callingTicket(): Ticket | undefined {
  const callback = running.get();
  return callback?.isPending ? callback.ticket : undefined;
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

/** One run of a user's function under a ticket. The calls that it makes are that ticket's children. */
export class Callback<T> {
  readonly ticket: Ticket;
  readonly result: Awaitable<T>;
  isPending = true;

  constructor(ticket: Ticket, action: () => Awaitable<T>) {
    this.ticket = ticket;
    ticket.isInCallback = true;
    const end = (): void => this.end();
    try {
      this.result = running.run(this, action);
    } catch (error) {
      end();
      throw error;
    }
    if (this.result instanceof Promise) this.result.then(end, end);
    else end();
  }

  /** From now on its calls are like anyone's. Also for a run that is given up on. */
  end(): void {
    if (!this.isPending) return;
    this.isPending = this.ticket.isInCallback = false;
    running.end();
  }
}
