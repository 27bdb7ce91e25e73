import type { Budget } from "./budget.js";
import type { CallGroup } from "./call-group.js";
import type { Footprint } from "./footprint.js";

/** Who takes a ticket. */
export interface Call {
  readonly budget: Budget;
  readonly group: CallGroup;
  /** The ticket whose callback made this call, and may be waiting for it. */
  readonly parent: Ticket | undefined;
  /** A ticket in its callback that this call goes ahead of. */
  readonly overtakes?: Ticket | undefined;
}

/** What acts on a ticket. */
export interface Holder {
  /** The ticket was waiting, and is now ready. */
  onReady(): void;
  /** Whether this call of its callback is to keep call order until `OrderTable.promote`. */
  defers?(child: Ticket): boolean;
  /** A call that its callback made has to wait. */
  onChildBlocked?(child: Ticket): void;
}

/**
 * A reader of a queue's name or range is `shared` and a writer `exclusive`. A call on other keys
 * that conflicts with a range has an `intent` there, as in hierarchical locking.
 */
export type Mode = "shared" | "exclusive" | "intent";

/** A call's claim on its keys: a place in the queue of each. It is ready when all are granted. */
export class Ticket implements Call {
  readonly names: readonly string[];
  readonly writes: boolean;
  readonly budget: Budget;
  readonly group: CallGroup;
  parent: Ticket | undefined;
  holder: Holder | undefined;
  /** The first of a list. */
  places: Place | undefined;
  /** How many places are not granted. */
  blocked = 0;
  isInCallback = false;
  /** Milliseconds that the backend took to answer it and its children. */
  serviceTime = 0;
  readonly #onRelease: (ticket: Ticket) => void;
  #references = 1;
  #hasFailed = false;

  constructor(
    { names, writes }: Footprint,
    { budget, group, parent }: Call,
    onRelease: (ticket: Ticket) => void,
  ) {
    this.names = names;
    this.writes = writes;
    this.budget = budget;
    this.group = group;
    group.begin();
    this.parent = parent;
    // Callbacks that each start the next call would otherwise keep their whole ancestry alive.
    if (parent?.parent?.isInCallback === false) parent.parent = undefined;
    this.#onRelease = onRelease;
  }

  get isReleased(): boolean {
    return this.#references <= 0;
  }

  /** Whether a later call is waiting behind it. */
  get isBlocking(): boolean {
    for (let place = this.places; place; place = place.sibling) {
      if (place.next && !place.queue.last?.isGranted) return true;
    }
    return false;
  }

  /** A ticket directly behind this one that `canJoin` a group, and waits for that group alone. */
  follower(
    canJoin: (other: Ticket) => boolean,
    hasJoined: (other: Ticket) => boolean,
  ): Ticket | undefined {
    for (let place = this.places; place; place = place.sibling) {
      if (place.next?.isGranted !== false) continue;
      const { ticket } = place.next;
      if (ticket.#waitsOnlyFor(hasJoined) && canJoin(ticket)) return ticket;
    }
    return undefined;
  }

  /** Takes over the time that progress has given to those ahead, and hands it to its ancestors. */
  passOnTime(): void {
    const { budget } = this;
    for (let place = this.places; place && this.blocked > 0; place = place.sibling) {
      if (!place.isGranted) budget.extendTo(place.previous?.ticket.budget.extendedDue ?? 0);
    }
    for (let { parent } = this; parent?.isInCallback; parent = parent.parent) {
      parent.budget.extendTo(budget.extendedDue);
    }
  }

  /** Keeps the places until one more `release`. */
  retain(): void {
    this.#references++;
  }

  /** Lets later calls go ahead. After a success they get back the time that the backend took. */
  release(hasSucceeded: boolean): void {
    this.#hasFailed ||= !hasSucceeded;
    if (--this.#references !== 0) return;
    this.holder = undefined;
    this.#onRelease(this);
    this.group.end();
    const due = this.#hasFailed ? this.budget.extendedDue : this.budget.due + this.serviceTime;
    for (; this.places; this.places = this.places.sibling)
      this.places.queue.leave(this.places, due);
  }

  #waitsOnlyFor(isAccepted: (other: Ticket) => boolean): boolean {
    for (let place = this.places; place; place = place.sibling) {
      if (!place.isGranted && !isAccepted((place.previous as Place).ticket)) return false;
    }
    return true;
  }
}

/** One ticket in one queue. */
export class Place {
  readonly ticket: Ticket;
  readonly queue: Queue;
  readonly mode: Mode;
  /** The ticket's next place. */
  readonly sibling: Place | undefined;
  previous: Place | undefined;
  next: Place | undefined;
  isGranted = true;

  constructor(ticket: Ticket, queue: Queue, mode: Mode) {
    this.ticket = ticket;
    this.queue = queue;
    this.mode = mode;
    this.sibling = ticket.places;
    ticket.places = this;
  }

  isCompatibleWith(mode: Mode): boolean {
    return mode === this.mode && mode !== "exclusive";
  }
}

/** The tickets on one name or range. A place is granted if it is compatible with all before it. */
export class Queue<Key = unknown> {
  first: Place | undefined;
  last: Place | undefined;
  /** Lets a ticket that names a key twice join once. */
  latest: Ticket | undefined;
  readonly #index: { delete(key: Key): void };
  readonly #key: Key;
  #owners = 0;

  /** It leaves `index` with its last reader or writer, after which an intent means nothing. */
  constructor(key: Key, index: { delete(key: Key): void }) {
    this.#key = key;
    this.#index = index;
  }

  /** Whether a place at the end would be granted. */
  admits(mode: Mode): boolean {
    return !this.last || (this.last.isGranted && this.last.isCompatibleWith(mode));
  }

  /** Adds a place before `next`, or at the end. */
  join(ticket: Ticket, mode: Mode, next?: Place): void {
    const place = new Place(ticket, this, mode);
    if (mode !== "intent") this.#owners++;
    this.latest = ticket;
    this.#link(place, next);
    this.#regrant(place, 0);
    this.#regrant(next, 0);
  }

  /** Moves a place forward. What it passes must not be under way, unless it is compatible. */
  moveBefore(place: Place, next: Place): void {
    const { next: left } = place;
    this.#unlink(place);
    this.#link(place, next);
    for (const changed of [place, next, left]) this.#regrant(changed, 0);
  }

  /** The tickets that this lets in, its parent aside, have their budgets extended to `due`. */
  leave(place: Place, due: number): void {
    if (place.mode !== "intent" && --this.#owners === 0) this.#index.delete(this.#key);
    this.latest = undefined;
    this.#unlink(place);
    this.#regrant(place.next, due, place.ticket.parent);
  }

  #regrant(from: Place | undefined, due: number, parent?: Ticket): void {
    for (let place = from; place; place = place.next) {
      const { previous, ticket } = place;
      const isGranted = !previous || (previous.isGranted && previous.isCompatibleWith(place.mode));
      if (isGranted === place.isGranted) return;
      place.isGranted = isGranted;
      ticket.blocked += isGranted ? -1 : 1;
      if (ticket !== parent) ticket.budget.extendTo(due);
      if (ticket.blocked === 0) ticket.holder?.onReady();
    }
  }

  #link(place: Place, next: Place | undefined): void {
    this.#connect(next ? next.previous : this.last, place);
    this.#connect(place, next);
  }

  #unlink({ previous, next }: Place): void {
    this.#connect(previous, next);
  }

  #connect(previous: Place | undefined, next: Place | undefined): void {
    if (previous) previous.next = next;
    else this.first = next;
    if (next) next.previous = previous;
    else this.last = previous;
  }
}
