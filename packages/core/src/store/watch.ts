import type { Entry, Page, Scan } from "../contract/records.js";
import { reading, scanning } from "../engine/work.js";
import { KeygroveError } from "../errors.js";
import type { Selection } from "../names/selection.js";
import { startTimer, type Timer } from "../runtime/timers.js";
import type { ChangeFeed, Subscriber } from "./change-feed.js";
import { pages } from "./pages.js";
import type { Change } from "./store.js";
import type { View } from "./view.js";

/** More hints than this are dropped, and the subtree is compared whole instead. */
const MOST_HINTS = 10_000;
const NAMES_A_READ = 64;
const RETRY_MILLISECONDS = 250;
const IDLE_MILLISECONDS = 3_600_000;

/**
 * One `watch`. It keeps the version last reported of every key in its subtree, which is what lets
 * it end on the current state when hints were lost. Keys are read only as the consumer asks, so
 * one that is slow holds no values and a bounded number of hints.
 */
export class Watch<V> implements AsyncIterableIterator<Change<V>>, Subscriber {
  readonly #view: View<V>;
  readonly #selection: Selection;
  readonly #versions = new Map<string, string>();
  /** Keys last reported deleted, so that a repeated hint does not report them twice. */
  readonly #gone = new Set<string>();
  readonly #hints = new Set<string>();
  readonly #changes: AsyncGenerator<Change<V>, void> = this.#follow();
  readonly #cleanups: (() => unknown)[] = [];
  #mustCompare = false;
  #hasEnded = false;
  #wake: (() => void) | undefined;

  constructor(view: View<V>, selection: Selection) {
    this.#view = view;
    this.#selection = selection;
  }

  /** Listens first and lists second, so that nothing falls between. */
  async start(feed: ChangeFeed, signal?: AbortSignal): Promise<this> {
    const end = (): void => this.#end();
    signal?.addEventListener("abort", end);
    this.#cleanups.push(this.#view.onClose(end), () => signal?.removeEventListener("abort", end));
    if (signal?.aborted) end();
    try {
      if (!this.#hasEnded) this.#cleanups.push(await feed.listen(this.#selection.ranges, this));
      for await (const page of this.#pages()) {
        for (const { name, version } of page) this.#versions.set(name, version);
      }
    } catch (error) {
      const wasCutShort = this.#hasEnded;
      end();
      if (!wasCutShort) throw error;
    }
    if (this.#hasEnded) end();
    return this;
  }

  changed(name: string): void {
    if (this.#hints.add(name).size > MOST_HINTS) this.missed();
    else this.#wake?.();
  }

  missed(): void {
    this.#hints.clear();
    this.#mustCompare = true;
    this.#wake?.();
  }

  next(): Promise<IteratorResult<Change<V>>> {
    return this.#changes.next();
  }

  /** Ends first: the generator alone would leave a pending `next` waiting. */
  return(): Promise<IteratorResult<Change<V>>> {
    this.#end();
    return this.#changes.return();
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  #end(): void {
    this.#hasEnded = true;
    for (const cleanup of this.#cleanups.splice(0)) cleanup();
    this.#versions.clear();
    this.#wake?.();
  }

  async *#follow(): AsyncGenerator<Change<V>, void> {
    try {
      while (!this.#hasEnded) {
        try {
          if (this.#mustCompare) yield* this.#report(await this.#differingNames());
          else if (this.#hints.size > 0) yield* this.#report(this.#takeHints());
          else await this.#pause(IDLE_MILLISECONDS);
        } catch (error) {
          if (this.#hasEnded) return;
          if (!(error instanceof KeygroveError) || error.code !== "UNAVAILABLE") throw error;
          this.#mustCompare = true;
          await this.#pause(RETRY_MILLISECONDS);
        }
      }
    } finally {
      this.#end();
    }
  }

  /** The timer also keeps the process alive for a waiting consumer, on every backend alike. */
  async #pause(milliseconds: number): Promise<void> {
    let timer: Timer | undefined;
    await new Promise<void>((resolve) => {
      this.#wake = resolve;
      timer = startTimer(resolve, milliseconds);
    });
    timer?.cancel();
  }

  #takeHints(): string[] {
    const names = [...this.#hints];
    this.#hints.clear();
    return names;
  }

  async #differingNames(): Promise<string[]> {
    this.#mustCompare = false;
    const unseen = new Set(this.#versions.keys());
    const differing: string[] = [];
    for await (const page of this.#pages()) {
      for (const { name, version } of page) {
        unseen.delete(name);
        if (this.#versions.get(name) !== version) differing.push(name);
      }
    }
    return [...unseen, ...differing];
  }

  async *#report(names: readonly string[]): AsyncGenerator<Change<V>, void> {
    for (let at = 0; at < names.length && !this.#hasEnded; at += NAMES_A_READ) {
      const some = names.slice(at, at + NAMES_A_READ);
      const entries = await this.#view.engine.inOrder(reading(some));
      for (const [index, name] of some.entries()) {
        const change = await this.#note(name, entries[index]);
        if (change && !this.#hasEnded) yield change;
      }
    }
  }

  /** Records the state of a key, and gives the change to report if it is news. */
  async #note(full: string, entry: Entry | undefined): Promise<Change<V> | undefined> {
    const name = this.#view.names.relative(full);
    if (entry ? this.#versions.get(full) === entry.version : this.#gone.has(full)) return undefined;
    if (entry) {
      this.#versions.set(full, entry.version);
      this.#gone.delete(full);
      return { type: "set", name, key: await this.#view.key(entry) };
    }
    this.#versions.delete(full);
    if (this.#gone.size >= MOST_HINTS) this.#gone.clear();
    this.#gone.add(full);
    return { type: "delete", name };
  }

  #pages(): AsyncIterable<readonly Entry[]> {
    const fetch = async (scan: Scan): Promise<Page> =>
      this.#hasEnded ? { entries: [], more: false } : this.#view.engine.inOrder(scanning(scan));
    return pages(this.#selection, false, fetch);
  }
}
