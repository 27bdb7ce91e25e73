import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import type { Store } from "@keygrove/core";

/** A ttl that no case outlives. */
export const HOUR: number = 3_600_000;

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

/** `count` names that start with `stem`, in key order. */
export function numbered(stem: string, count: number): string[] {
  return times(count, (index) => stem + String(index).padStart(6, "0"));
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
