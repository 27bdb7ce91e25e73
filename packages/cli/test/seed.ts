import { join } from "node:path";
import { open } from "keygrove";
import { workspace } from "./cli.js";

export const LATER = new Date("2099-01-02T03:04:05.678Z");

/** A workspace whose default store has these entries. */
export async function seeded(entries) {
  const cli = workspace();
  await fill(`sqlite:${join(cli.folder, "keygrove.db")}`, entries);
  return cli;
}

export async function fill(url, entries) {
  const store = await open(url);
  await store.setMany(Array.isArray(entries) ? entries : Object.entries(entries));
  await store.close();
}

export function numbered(count) {
  return Array.from({ length: count }, (_, n) => [`k/${n}`, `value ${n}`]);
}
