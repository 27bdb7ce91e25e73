import { KeygroveError, type KeyInput, KeyPath, type SetOptions, type Store } from "@keygrove/core";
import { checkSettings } from "@keygrove/core/adapter";
import type { Driver, TransactionOptions, WatchCallback } from "unstorage";

/** Where the driver keeps items, and for how long. */
export interface KeygroveDriverOptions {
  /** Stays the caller's: `dispose` leaves it open. */
  store: Store;
  /** The item `a:b` is the key `BASE/a/b`. Default `"unstorage"`. */
  base?: KeyInput | undefined;
  /** Seconds until an item that is given no `ttl` expires. Default: never. */
  ttl?: number | undefined;
  /** Told when a watch ends on a fault, or a listener throws. Default `console.error`. */
  onError?: ((error: unknown) => void) | undefined;
}

/**
 * A Store as an unstorage driver.
 *
 * @example
 * ```ts
 * import { keygroveDriver } from "@keygrove/unstorage";
 * import { open } from "keygrove";
 * import { createStorage } from "unstorage";
 *
 * await using store = await open("sqlite:app.db");
 * const storage = createStorage({ driver: keygroveDriver({ store, base: "assets" }) });
 * await storage.setItem("icons:logo", "<svg/>", { ttl: 3600 }); // the key assets/icons/logo
 * ```
 */
export function keygroveDriver(
  options: KeygroveDriverOptions,
): Driver<KeygroveDriverOptions, Store> {
  checkSettings("keygroveDriver", options, ["store", "base", "ttl", "onError"]);
  const { store, onError = console.error } = options;
  const base = KeyPath.from(options.base ?? "unstorage");
  if (typeof store?.watch !== "function") {
    throw new KeygroveError("CONFIG", "keygroveDriver needs `{ store: await open() }`.");
  }
  if (base.parts.length === 0) {
    throw new KeygroveError("CONFIG", "base cannot be a root: clear would delete others' keys.");
  }
  const watches = new Set<AbortController>();

  const pathOf = (key = ""): KeyPath => base.child(...key.split(":").filter((part) => part !== ""));

  /** Undefined for a name that no item has, such as the base's own. */
  function keyOf(name: string): string | undefined {
    const key = KeyPath.from(name).parts.slice(base.parts.length).join(":");
    return key !== "" && pathOf(key).equals(name) ? key : undefined;
  }

  function expiryOf(given: TransactionOptions | undefined): SetOptions {
    const seconds: number | undefined = given?.ttl ?? options.ttl;
    return seconds === undefined || seconds === 0 ? {} : { ttl: seconds * 1000 };
  }

  async function read(key: string): Promise<object | null> {
    return (await store.get(pathOf(key))) ?? null;
  }

  async function write(key: string, value: unknown, given?: TransactionOptions): Promise<void> {
    const storable = value instanceof ArrayBuffer ? new Uint8Array(value) : value;
    await store.set(pathOf(key), storable, expiryOf(given));
  }

  async function watch(listener: WatchCallback): Promise<() => void> {
    const controller = new AbortController();
    watches.add(controller);
    const changes = await store.watch(base, { signal: controller.signal });
    const forward = async (): Promise<void> => {
      for await (const { type, name } of changes) {
        const key = keyOf(name);
        try {
          if (key !== undefined) listener(type === "set" ? "update" : "remove", key);
        } catch (error) {
          onError(error);
        }
      }
    };
    forward()
      .catch(onError)
      .finally(() => watches.delete(controller));
    return () => controller.abort();
  }

  return {
    name: "keygrove",
    options,
    flags: { ttl: true },
    getInstance: () => store,
    hasItem: (key) => store.has(pathOf(key)),
    getItem: read,
    getItemRaw: read,
    setItem: write,
    setItemRaw: write,
    watch,
    async getItems(items) {
      const values = await store.getMany(items.map(({ key }) => pathOf(key)));
      return items.map(({ key }, index) => ({ key, value: values[index] ?? null }));
    },
    setItems: (items, common) =>
      store.setMany(
        items.map((item) => [pathOf(item.key), item.value, expiryOf(item.options ?? common)]),
      ),
    async removeItem(key) {
      await store.delete(pathOf(key));
    },
    async getMeta(key) {
      const expiresAt = (await store.getKey(pathOf(key)))?.expiresAt;
      if (!expiresAt) return null;
      return { ttl: Math.max(1, Math.ceil((expiresAt.getTime() - Date.now()) / 1000)) };
    },
    async getKeys(below) {
      const names = await store.names(pathOf(below), { self: false }).toArray();
      return names.flatMap((name) => keyOf(name) ?? []);
    },
    async clear(below) {
      await store.deleteTree(pathOf(below), { self: false });
    },
    dispose() {
      for (const controller of watches) controller.abort();
    },
  };
}
