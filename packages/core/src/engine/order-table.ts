// The engine's invariant: every call holds a ticket on its keys and ranges, and nothing is sent
// for it until the calls that conflict with it and stand ahead have ended. A call stands behind
// all that were made before it, except those that could be waiting for it: see `Dependents`.
// So what is on its way to the backend never conflicts, and nothing below this table keeps order.
import { NameMap } from "../collections/name-map.js";
import { RangeMap } from "../collections/range-map.js";
import type { Range } from "../contract/records.js";
import { sortKey } from "../names/sort-key.js";
import { Dependents } from "./dependents.js";
import { type Footprint, NONE } from "./footprint.js";
import { type Call, type Mode, Queue, Ticket } from "./ticket.js";

/** The queue of every name and range that a call is waiting for or working on. */
export class OrderTable {
  tickets = 0;
  readonly #names = new NameMap<Queue>();
  readonly #readRanges = new RangeMap<Queue>();
  readonly #writtenRanges = new RangeMap<Queue>();
  #writers = 0;
  /** Reads conflict only with writes, so while there are none, those of names join no queue yet. */
  #unqueued: Ticket[] = [];
  #onDrained: (() => void) | undefined;

  /** Whether a read, or a write, of the key would surely wait for nothing. */
  isFree(name: string, writes: boolean): boolean {
    if (this.tickets === 0 || (!writes && this.#writers === 0)) return true;
    this.#queueReads();
    return !this.#hasRanges && !this.#names.get(name);
  }

  /** The ticket at the front of a name's queue. */
  firstOn(name: string): Ticket | undefined {
    return this.#names.get(name)?.first?.ticket;
  }

  enter(footprint: Footprint, call: Call): Ticket {
    const { names, ranges, writes } = footprint;
    const ticket = this.#issue(footprint, call);
    if (this.#writers === 0 && ranges.length === 0) {
      if (this.#unqueued.push(ticket) > 2 * this.tickets + 16) {
        this.#unqueued = this.#unqueued.filter(({ isReleased }) => !isReleased);
      }
      return ticket;
    }
    const dependents = dependentsOf(call);
    const mode = writes ? "exclusive" : "shared";
    if (ranges.length > 0 || this.#hasRanges) {
      const owned = ranges.map((range) => this.#queueOfRange(range, writes));
      for (const queue of owned) join(queue, ticket, mode, dependents);
      for (const index of writes
        ? [this.#writtenRanges, this.#readRanges]
        : [this.#writtenRanges]) {
        if (index.isEmpty) continue;
        const around = [
          ...ranges.flatMap((range) => index.overlapping(range)),
          ...names.flatMap((name) => index.containing(sortKey(name))),
        ];
        for (const queue of around) join(queue, ticket, "intent", dependents);
      }
    }
    for (const name of names) join(this.#queueOfName(name), ticket, mode, dependents);
    if (ticket.blocked > 0) {
      call.budget.startWaiting();
      if (call.parent?.isInCallback) call.parent.holder?.onChildBlocked?.();
    }
    return ticket;
  }

  /** A ticket that is ready once the calls so far on `ranges` have ended. No later one waits for it. */
  barrier(ranges: readonly Range[], call: Call): Ticket {
    const overlapping = (range: Range): Queue[] => [
      ...this.#names.values(range),
      ...this.#readRanges.overlapping(range),
      ...this.#writtenRanges.overlapping(range),
    ];
    const ticket = this.#issue({ names: NONE, ranges, writes: true }, call);
    const queue = new Queue(ranges);
    seed(queue, ranges.flatMap(overlapping), true);
    join(queue, ticket, "exclusive", dependentsOf(call));
    return ticket;
  }

  /** Resolves once no ticket is left. For one caller at a time. */
  drained(): Promise<void> {
    return new Promise((resolve) => {
      this.#onDrained = resolve;
      if (this.tickets === 0) resolve();
    });
  }

  #issue(footprint: Footprint, call: Call): Ticket {
    this.tickets++;
    if (footprint.writes && this.#writers++ === 0) this.#queueReads();
    return new Ticket(footprint, call, this.#onRelease);
  }

  readonly #onRelease = ({ writes }: Ticket): void => {
    if (writes) this.#writers--;
    if (--this.tickets === 0) this.#onDrained?.();
  };

  #queueReads(): void {
    for (let ticket = this.#unqueued.pop(); ticket; ticket = this.#unqueued.pop()) {
      if (ticket.isReleased) continue;
      for (const name of ticket.names) join(this.#queueOfName(name), ticket, "shared", undefined);
    }
  }

  get #hasRanges(): boolean {
    return !this.#readRanges.isEmpty || !this.#writtenRanges.isEmpty;
  }

  #queueOfName(name: string): Queue {
    let queue = this.#names.get(name);
    if (!queue) {
      queue = new Queue(name, this.#names);
      this.#names.set(name, queue);
    }
    return queue;
  }

  #queueOfRange(range: Range, writes: boolean): Queue {
    const index = writes ? this.#writtenRanges : this.#readRanges;
    let queue = index.get(range);
    if (!queue) {
      queue = new Queue(range, index);
      index.add(range, queue);
      if (this.#names.size > 0) seed(queue, this.#names.values(range), writes);
    }
    return queue;
  }
}

function dependentsOf({ parent, overtakes }: Call): Dependents | undefined {
  if (!parent && !overtakes) return undefined;
  return new Dependents([parent, overtakes].filter((root) => root?.isInCallback) as Ticket[]);
}

function join(queue: Queue, ticket: Ticket, mode: Mode, dependents: Dependents | undefined): void {
  if (queue.latest === ticket) return;
  queue.join(ticket, mode, queue.admits(mode) ? undefined : dependents?.firstIn(queue, mode));
}

/** Gives a new range's queue the intents of the calls that are already inside it. */
function seed(queue: Queue, inside: Iterable<Queue>, withReaders: boolean): void {
  const tickets = new Set<Ticket>();
  for (const { first } of inside) {
    for (let place = first; place; place = place.next) {
      if (place.mode === "exclusive" || (withReaders && place.mode === "shared")) {
        tickets.add(place.ticket);
      }
    }
  }
  for (const ticket of tickets) queue.join(ticket, "intent");
}
