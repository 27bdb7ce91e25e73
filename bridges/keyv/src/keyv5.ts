import type { SetOptions } from "@keygrove/core";
import { KeyvAdapter, NEVER, wrongKeyv } from "./keyv-adapter.js";

/**
 * A Store as a storage adapter for Keyv 5, which gives expiry in milliseconds from now.
 *
 * @example
 * ```ts
 * import { Keyv5Adapter } from "@keygrove/keyv";
 * import { open } from "keygrove";
 * import Keyv from "keyv";
 *
 * await using store = await open("sqlite:cache.db");
 * const keyv = new Keyv({ store: new Keyv5Adapter(store), namespace: "pages" });
 * await keyv.set("/home", "<h1>Hello</h1>", 60_000);
 * ```
 */
export class Keyv5Adapter extends KeyvAdapter {
  /** Keyv 5 offers `iterator` only if `url` mentions a backend that it knows. */
  readonly opts: Record<string, unknown> = {
    dialect: "keygrove",
    url: "Keygrove on memory, sqlite, redis or postgres",
  };

  /** Only Keyv 6 reads this, and is refused. */
  get capabilities(): never {
    throw wrongKeyv(6);
  }

  /** Keyv 5 turns a failed read into a miss without a word, so the fault is also emitted. */
  override async get<Value>(key: string): Promise<Value | undefined> {
    try {
      return await super.get<Value>(key);
    } catch (error) {
      this.emit("error", error);
      throw error;
    }
  }

  // There is no setMany: Keyv then makes its sets together, and they share a round trip anyway.
  /** Stores a value for `ttl` milliseconds. With none, 0 or Infinity it never expires. */
  set(key: string, value: unknown, ttl?: number): Promise<void> {
    return this.write([[key, value, expiryAfter(ttl)]]);
  }

  /** True if any of the keys was there. */
  async deleteMany(keys: string[]): Promise<boolean> {
    const deleted = await Promise.all(keys.map((key) => this.delete(key)));
    return deleted.includes(true);
  }
}

function expiryAfter(ttl: number | undefined): SetOptions {
  if (!ttl || ttl >= NEVER) return {};
  return ttl < 0 ? { expiresAt: new Date(0) } : { ttl };
}
