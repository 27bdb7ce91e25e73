import type { SetOptions } from "@keygrove/core";
import { KeyvAdapter, NEVER, wrongKeyv } from "./keyv-adapter.js";

const ASYNC = { exists: true, methodType: "async" } as const;

/**
 * A Store as a storage adapter for Keyv 6, which gives expiry in milliseconds since 1970.
 *
 * @example
 * ```ts
 * import { Keyv6Adapter } from "@keygrove/keyv";
 * import { open } from "keygrove";
 * import Keyv from "keyv";
 *
 * await using store = await open("sqlite:cache.db");
 * const keyv = new Keyv({ store: new Keyv6Adapter(store), namespace: "pages" });
 * await keyv.set("/home", "<h1>Hello</h1>", 60_000);
 * ```
 */
export class Keyv6Adapter extends KeyvAdapter {
  /** `expires` has Keyv 6 call this adapter directly, and leave the namespace to it. */
  readonly capabilities = {
    compatible: true,
    store: "keyvStorage",
    expires: true,
    methods: {
      get: ASYNC,
      getMany: ASYNC,
      has: ASYNC,
      hasMany: ASYNC,
      set: ASYNC,
      setMany: ASYNC,
      delete: ASYNC,
      deleteMany: ASYNC,
      clear: ASYNC,
      iterator: ASYNC,
      disconnect: { exists: false, methodType: "none" },
    },
  } as const;

  /** Only Keyv 5 reads this, and is refused. */
  get opts(): never {
    throw wrongKeyv(5);
  }

  /** Stores a value until `expires`, in milliseconds since 1970. Gives true, or rejects. */
  async set(key: string, value: unknown, expires?: number): Promise<boolean> {
    await this.write([[key, value, expiryAt(expires)]]);
    return true;
  }

  /** `set` for each entry, not atomically. Gives true for each, or rejects. */
  async setMany(entries: { key: string; value: unknown; expires?: number }[]): Promise<boolean[]> {
    await this.write(entries.map(({ key, value, expires }) => [key, value, expiryAt(expires)]));
    return entries.map(() => true);
  }

  /** For each key, whether it was there. */
  deleteMany(keys: string[]): Promise<boolean[]> {
    return Promise.all(keys.map((key) => this.delete(key)));
  }
}

function expiryAt(expires: number | undefined): SetOptions {
  return expires === undefined || expires >= NEVER ? {} : { expiresAt: new Date(expires) };
}
