import type { Mode, Place, Queue, Ticket } from "./ticket.js";

/**
 * Some tickets that are in their callbacks, and all that wait for them, directly or not. A call
 * that such a callback makes would deadlock behind any of these, so it goes ahead of them.
 */
export class Dependents {
  readonly #roots: readonly Ticket[];
  /** Searched only when needed: most callbacks meet nothing but their own ticket. */
  #all: { tickets: Set<Ticket>; queues: Set<Queue> } | undefined;

  constructor(roots: readonly Ticket[]) {
    this.#roots = roots;
  }

  /** Gathers the dependents at the end of `queue`, and gives the first: the place to go before. */
  firstIn(queue: Queue, mode: Mode): Place | undefined {
    let first = queue.first;
    while (first && !this.#has(first.ticket)) {
      first = this.#all?.queues.has(queue) === false ? undefined : first.next;
    }
    if (!first || first.isCompatibleWith(mode)) return first;
    // All that conflict with it are dependents. Those granted together with it need not be.
    for (let place = first.next; place?.isCompatibleWith(first.mode); ) {
      const { next } = place;
      if (!this.#has(place.ticket)) queue.moveBefore(place, first);
      place = next;
    }
    return first;
  }

  #has(ticket: Ticket): boolean {
    if (this.#roots.includes(ticket)) return true;
    if (ticket.blocked === 0 && !ticket.isInCallback) return false;
    this.#all ??= search(this.#roots);
    return this.#all.tickets.has(ticket);
  }
}

function search(roots: readonly Ticket[]): { tickets: Set<Ticket>; queues: Set<Queue> } {
  const [tickets, queues] = [new Set(roots), new Set<Queue>()];
  // The places passed beside a dependent and behind one, so that none is passed again.
  const [beside, behind] = [new Set<Place>(), new Set<Place>()];
  for (const ticket of tickets) {
    if (ticket.parent?.isInCallback) tickets.add(ticket.parent);
    for (let own = ticket.places; own; own = own.sibling) {
      queues.add(own.queue);
      let place = own.next;
      for (; place?.isCompatibleWith(own.mode) && !beside.has(place); place = place.next) {
        beside.add(place);
      }
      if (place?.isCompatibleWith(own.mode)) continue;
      for (; place && !behind.has(place); place = place.next) {
        behind.add(place);
        tickets.add(place.ticket);
      }
    }
  }
  return { tickets, queues };
}
