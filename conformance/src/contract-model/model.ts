// One store as the contract describes it: a Map, and what each member does to it.
import {
  type Content,
  type Entry,
  type Range,
  type StoreState,
  sortKey,
} from "@keygrove/core/adapter";
import { HOUR } from "../suite/samples.js";

/** A live entry. */
export interface Row extends Entry {
  readonly key: string;
  /** How far `expiresAt` may be off. One that comes from a ttl is a guess until it has been read. */
  readonly slack: number;
}

/** The time of a call. */
export interface Timing {
  /** When it took effect, on the backend's clock, give or take `slack`. */
  readonly now: number;
  readonly slack: number;
  /** It was given too little time, so it may have failed. */
  readonly isHurried: boolean;
}

/** Longer than any ttl that is meant to run out in a case, and shorter than any other. */
export const BRIEF: number = HOUR / 4;

/** What a store must hold. Time stands still in it, until `lapse`. */
export class Model {
  rows: Map<string, Row> = new Map();
  /** Names that have expired, and that the backend may not have reclaimed yet. */
  lapsed: Set<string> = new Set();
  /** How many of them no call has had a chance to reclaim. */
  unreclaimed: number = 0;
  state: StoreState | undefined;
  /** The keys that have been written, and whether each was there before. */
  #written: Map<string, boolean> = new Map();

  get isOpen(): boolean {
    return (this.state?.access ?? "open") === "open";
  }

  clone(): Model {
    const [rows, lapsed] = [new Map(this.rows), new Set(this.lapsed)];
    return Object.assign(new Model(), this, { rows, lapsed });
  }

  /** `slack` is that of the content's `expiresAt`. */
  set(name: string, version: string, content: Content, at: Timing, slack: number = 0): void {
    const { kind, data, meta, ttl } = content;
    const expiresAt = ttl === undefined ? content.expiresAt : at.now + ttl;
    if ((expiresAt ?? Infinity) < at.now - BRIEF) {
      this.delete(name);
      this.lapsed.add(name);
      return;
    }
    const entry = { name, version, kind, data, meta, expiresAt };
    this.#touch(name);
    this.rows.set(name, { ...entry, key: sortKey(name), slack: ttl ? at.slack : slack });
    this.lapsed.delete(name);
  }

  delete(name: string): void {
    this.#touch(name);
    this.rows.delete(name);
  }

  /** The names changed since the last time. A key that came and went meanwhile is not among them. */
  takeChanges(): string[] {
    const written = [...this.#written];
    this.#written.clear();
    return written.flatMap(([name, wasThere]) => (wasThere || this.rows.has(name) ? name : []));
  }

  /** Lets every brief ttl run out, and gives the names. */
  lapse(now: number): string[] {
    const ended = [...this.rows.values()]
      .filter(({ expiresAt = Infinity }) => expiresAt < now + BRIEF)
      .map(({ name }) => name);
    for (const name of ended) {
      this.rows.delete(name);
      this.lapsed.add(name);
    }
    this.unreclaimed = ended.length;
    return ended;
  }

  /** The rows of the ranges, in key order. */
  within(ranges: readonly Range[]): Row[] {
    const sorted = [...this.rows.values()].sort((a, b) => (a.key < b.key ? -1 : 1));
    let at = 0;
    return sorted.filter(({ key }) => {
      while (at < ranges.length && (ranges[at] as Range).end <= key) at++;
      return at < ranges.length && (ranges[at] as Range).start <= key;
    });
  }

  /** The rows that have an expiry, the latest first. */
  expiring(): (Row & { expiresAt: number })[] {
    return [...this.rows.values()]
      .filter((row): row is Row & { expiresAt: number } => row.expiresAt !== undefined)
      .sort((a, b) => b.expiresAt - a.expiresAt);
  }

  #touch(name: string): void {
    if (!this.#written.has(name)) this.#written.set(name, this.rows.has(name));
  }
}
