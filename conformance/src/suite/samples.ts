import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import type { Store } from "@keygrove/core";

/** A ttl that no case outlives. */
export const HOUR: number = 3_600_000;

/** Bytes in a mebibyte. */
export const MIB: number = 1024 * 1024;

/** The most commits, increments or expiry changes of one call. */
export const MOST_ITEMS: number = 512;

/** Its sort key has 2,048 bytes, and each of them takes three in the name. */
export const LONGEST_NAME: string = `/${"%7F".repeat(2048)}`;

/** A ttl that `outlive` waits out. No case counts on reading a key before it ends. */
export const MOMENT: number = 40;

/** Waits until a ttl, given in a write that has resolved, has certainly run out. */
export function outlive(ttl: number): Promise<void> {
  return sleep(ttl + 25);
}

/** The results of `make(0)` to `make(count - 1)`. */
export function times<T>(count: number, make: (index: number) => T): T[] {
  return Array.from({ length: count }, (_, index) => make(index));
}

/** The items, `size` at a time. */
export function inParts<T>(items: readonly T[], size: number): T[][] {
  return times(Math.ceil(items.length / size), (at) => items.slice(at * size, (at + 1) * size));
}

/** `count` names that start with `stem`, in key order. */
export function numbered(stem: string, count: number): string[] {
  return times(count, (index) => stem + String(index).padStart(6, "0"));
}

/** Letters and digits that hardly compress, so that a backend has to take them at full size. */
export function noise(length: number): string {
  const alphabet = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789";
  const codes = new Uint8Array(length);
  for (let at = 0, state = 1; at < length; at++) {
    state = (state * 48_271) % 2_147_483_647;
    codes[at] = alphabet.charCodeAt(state % alphabet.length);
  }
  return new TextDecoder().decode(codes);
}

/** Text of exactly `bytes` bytes in UTF-8, with characters of every width, and `extra` (ASCII). */
export function textOf(bytes: number, extra: string = ""): string {
  const [unit, size] = [`aé€😀'${extra}`, 11 + extra.length];
  return unit.repeat(Math.floor(bytes / size)) + "z".repeat(bytes % size);
}

/** Stores each name with itself as the value. */
export function fill(store: Store, names: readonly string[]): Promise<void> {
  return store.setMany(names.map((name) => [name, name]));
}

/** The rows of a file of recorded answers. */
export function recorded<Row>(name: string): Row[] {
  const text = readFileSync(new URL(`../../fixtures/${name}.jsonl`, import.meta.url), "utf8");
  return text
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
}
