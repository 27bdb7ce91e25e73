import { RangeMap } from "../collections/range-map.js";
import type { Range } from "../contract/records.js";
import { subtreeAround } from "../names/ranges.js";
import { Queue } from "./ticket.js";

/** A call has a place in each range around it. This bounds how many those can be. */
const MOST_NESTED = 16;

/** The queues of the ranges that are being read, or of those being written. */
export class RangeQueues extends RangeMap<Queue> {
  /** Those that reach over an end of `range`. One inside it has its calls meet in `range`'s own. */
  around({ start, end }: Range): Queue[] {
    return [...this.containing(start), ...this.overlapping({ start: end, end })];
  }

  inside(range: Range): Queue[] {
    const around = new Set(this.around(range));
    return this.overlapping(range).filter((queue) => !around.has(queue));
  }

  /**
   * The queue for a call on `range`; `seed` fills a new one. Among many that overlap, as the pages
   * of one listing do, it is that of their subtree: lock escalation.
   */
  queueFor(wanted: Range, seed: (queue: Queue, range: Range) => void): Queue {
    const range =
      this.get(wanted) || this.around(wanted).length < MOST_NESTED ? wanted : subtreeAround(wanted);
    let queue = this.get(range);
    if (!queue) {
      queue = new Queue(range, this);
      seed(queue, range);
      this.add(range, queue);
    }
    return queue;
  }
}
