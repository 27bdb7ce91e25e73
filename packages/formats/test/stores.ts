import { btree } from "@keygrove/btree";
import { createStore } from "@keygrove/core";
import { exportKeys, importKeys, readKeys } from "@keygrove/formats";

export const LATER = new Date("2099-01-02T03:04:05.678Z");

export async function storeWith(entries = {}, options?) {
  const store = createStore(btree(), options);
  await store.setMany(Array.isArray(entries) ? entries : Object.entries(entries));
  return store;
}

/** Everything about each key but its version. */
export async function contents(store) {
  const keys = await store.list().toArray();
  return keys.map(({ name, value, meta, expiresAt }) => ({ name, value, meta, expiresAt }));
}

export async function values(store) {
  return Object.fromEntries((await contents(store)).map(({ name, value }) => [name, value]));
}

/** A new store with the keys of a file. */
export async function imported(source, format, options = {}) {
  const store = await storeWith();
  await importKeys(store, await readKeys(source, { format, ...options }));
  return store;
}

/** The values of a file, by name. */
export async function read(source, format, options = {}) {
  return values(await imported(source, format, options));
}

export async function exported(store, format, options = {}) {
  let text = "";
  for await (const piece of exportKeys(store, { format, ...options })) text += piece;
  return text;
}

/** A store after a trip through the bytes of a file. */
export async function roundTrip(store, format, options = {}) {
  return imported(Buffer.from(await exported(store, format, options)), format);
}

/** A file's values and notices, and its export to the same format. */
export async function trip(source, format, options = {}) {
  const notices = [];
  const store = await imported(source, format, {
    onNotice: (one) => notices.push(one),
    ...options,
  });
  const text = await exported(store, format, { prefix: options.at });
  return { store, values: await values(store), notices, text };
}
