import { openStore, type Store } from "@keygrove/core";
import { configure, type OpenOptions, type Target } from "./configure.js";

/**
 * Connects to the store at `target`, so a wrong address or password rejects here. With no target it
 * takes `KEYGROVE_URL`, then the nearest `keygrove.config.json`, then `sqlite:keygrove.db`. Close
 * the store with `await using` or `close`.
 *
 * @example
 * ```ts
 * import { open } from "keygrove";
 *
 * await using store = await open<string>("sqlite:app.db", { timeout: 2000 });
 * await store.set("greeting", "Hello");
 * await store.get("greeting"); // "Hello"
 * ```
 */
export async function open<V = unknown>(target?: Target, options?: OpenOptions): Promise<Store<V>> {
  const configuration = await configure(target, options);
  return openStore(configuration.adapter, configuration.options);
}
