import type { Key } from "../keys/key.js";
import type { SetOptions, Store } from "../store/store.js";

const BATCH_KEYS = 1000;
const BATCH_BYTES = 4 * 1024 * 1024;

/**
 * Writes any number of keys in bounded memory, and not atomically: one batch travels while the
 * next one fills. A fault surfaces from a later call, so always end with `finish`.
 */
export class BatchWriter {
  readonly #store: Store;
  #sets: [string, unknown, SetOptions][] = [];
  #deletes: string[] = [];
  #bytes = 0;
  #inFlight: Promise<unknown> = Promise.resolve();

  constructor(store: Store) {
    this.#store = store;
  }

  /** Stores the key's value, meta and exact expiry. */
  async set(key: Key): Promise<void> {
    this.#sets.push([key.name, key.value, { meta: key.meta, expiresAt: key.expiresAt }]);
    this.#bytes += key.size;
    for (const text of Object.values(key.meta)) this.#bytes += text.length;
    if (this.#isFull()) await this.#send();
  }

  /** Queues the deletion of one key. Await it: it waits while a full batch cannot be sent yet. */
  async delete(name: string): Promise<void> {
    this.#deletes.push(name);
    if (this.#isFull()) await this.#send();
  }

  /** Resolves when everything is written. */
  async finish(): Promise<void> {
    await this.#send();
    await this.#inFlight;
  }

  #isFull(): boolean {
    return this.#sets.length + this.#deletes.length >= BATCH_KEYS || this.#bytes >= BATCH_BYTES;
  }

  async #send(): Promise<void> {
    await this.#inFlight;
    this.#inFlight = Promise.all([
      this.#store.setMany(this.#sets),
      ...this.#deletes.map((name) => this.#store.delete(name)),
    ]);
    // The next call awaits it; until then a fault must not count as unhandled.
    this.#inFlight.catch(() => undefined);
    this.#sets = [];
    this.#deletes = [];
    this.#bytes = 0;
  }
}
