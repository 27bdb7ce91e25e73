import { openStore, type Store } from "@keygrove/core";
import { configure, type OpenOptions, type Target } from "./configure.js";

/**
 * Connects to the store at `target`. With none it takes `KEYGROVE_URL`, then the nearest
 * `keygrove.config.json`, then `sqlite:keygrove.db`.
 */
export async function open<V = unknown>(target?: Target, options?: OpenOptions): Promise<Store<V>> {
  const configuration = await configure(target, options);
  return openStore(configuration.adapter, configuration.options);
}
