import assert from "node:assert/strict";
import { type ChangeListener, quote } from "@keygrove/core/adapter";
import { eventually } from "../suite/assertions.js";
import type { Client } from "./client.js";
import { ample } from "./resending.js";

/** Keeps what `Connection.watch` tells it. */
export class Listener implements ChangeListener {
  readonly names: Set<string> = new Set();
  /** Called after each hint of either kind. */
  onHint: (() => void) | undefined;
  #hasMissed: boolean = false;

  changed(names: readonly string[]): void {
    for (const name of names) this.names.add(name);
    this.onHint?.();
  }

  missed(): void {
    this.#hasMissed = true;
    this.onHint?.();
  }

  forget(): void {
    this.names.clear();
    this.#hasMissed = false;
  }

  /** Asserts that a change to `names` is hinted at, unless `change` says that it made none. */
  async hears(
    kind: string,
    names: readonly string[],
    change: () => Promise<unknown>,
  ): Promise<void> {
    this.forget();
    if (await change()) await this.hasHeard(kind, names);
  }

  /** Asserts that it has had a hint of `names`, or gets one. */
  async hasHeard(kind: string, names: readonly string[]): Promise<void> {
    await eventually(() => {
      const unheard = this.#hasMissed ? undefined : names.find((name) => !this.names.has(name));
      assert.ok(unheard === undefined, `No hint of the ${kind} of ${quote(unheard ?? "")}.`);
    });
  }
}

/** Runs `run` with a listener on the client's connection, if that has `watch`. */
export async function listening<T>(
  { connection }: Client,
  run: (listener: Listener) => Promise<T>,
): Promise<T> {
  const listener = new Listener();
  const stop = await connection.watch?.(listener, ample());
  try {
    return await run(listener);
  } finally {
    await stop?.();
  }
}
