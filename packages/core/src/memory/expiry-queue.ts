import { SortedMap } from "../collections/sorted-map.js";
import type { Entry } from "../contract/records.js";

/** The names of the entries that have an expiry, soonest first. */
export class ExpiryQueue {
  readonly #names = new SortedMap<string>();
  #size = 0;

  get isEmpty(): boolean {
    return this.#size === 0;
  }

  /** Follows the change of one key from `old` to `entry`. */
  replace(old: Entry | undefined, entry: Entry | undefined): void {
    if (old?.expiresAt === entry?.expiresAt) return;
    if (old?.expiresAt !== undefined) {
      this.#names.delete(inTimeOrder(old.expiresAt) + old.name);
      this.#size--;
    }
    if (entry?.expiresAt !== undefined) {
      this.#names.set(inTimeOrder(entry.expiresAt) + entry.name, entry.name);
      this.#size++;
    }
  }

  /** Up to `limit` names that have expired by `now`. */
  due(now: number, limit: number): string[] {
    const names: string[] = [];
    for (const name of this.#names.values({ start: "", end: inTimeOrder(now + 1) })) {
      if (names.push(name) >= limit) break;
    }
    return names;
  }
}

function inTimeOrder(time: number): string {
  return String(time).padStart(16, "0");
}
