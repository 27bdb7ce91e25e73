import assert from "node:assert/strict";
import type { Change } from "@keygrove/core";
import { contentsOf, eventually } from "./assertions.js";

/** Reads a watch in the background and keeps what it was told. */
export class Follower {
  readonly changes: Change[] = [];
  #ended: boolean = false;
  #fault: unknown;

  constructor(watch: AsyncIterable<Change>) {
    void this.#follow(watch);
  }

  /** Waits until the changes add up to these keys and values. */
  reaches(expected: Record<string, unknown>): Promise<void> {
    return this.#until(() => {
      const latest = new Map(this.changes.map((change) => [change.name, change]));
      const keys = [...latest.values()].flatMap((last) => (last.type === "set" ? [last.key] : []));
      assert.deepEqual(contentsOf(keys), expected);
    });
  }

  /** Waits until the last word on a key is that it was deleted. */
  seesDeleted(name: string): Promise<void> {
    return this.#until(() => {
      const last = this.changes.findLast((change) => change.name === name);
      assert.deepEqual(last, { type: "delete", name });
    });
  }

  /** Waits until the watch ends without an error. */
  ends(): Promise<void> {
    return this.#until(() => assert.ok(this.#ended, "The watch did not end."));
  }

  #until(assertion: () => void): Promise<void> {
    return eventually(() => {
      if (this.#fault) throw this.#fault;
      assertion();
    });
  }

  async #follow(watch: AsyncIterable<Change>): Promise<void> {
    try {
      for await (const change of watch) this.changes.push(change);
      this.#ended = true;
    } catch (fault) {
      this.#fault = fault;
    }
  }
}
