import type { ChildProcessWithoutNullStreams } from "node:child_process";
import { randomInt } from "node:crypto";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { until } from "@keygrove/test-servers";
import { expect } from "vitest";
import { opened } from "./fixtures.js";
import { startNode } from "./scripts.js";

/** How often the crash tests crash. */
export const CRASH_ROUNDS: number = Number(process.env.KEYGROVE_CRASH_ROUNDS ?? 3);

/** A test timeout that grows with `CRASH_ROUNDS`. */
export const CRASH_TIMEOUT: number = 60_000 + CRASH_ROUNDS * 20_000;

const KEYS_PER_ENTRY = 5;

/** Load from other processes, with a record of what each commit was told. */
export class Ledger {
  readonly #url: string;
  readonly #outcomes = new Map<string, string>();
  readonly #writers = new Set<ChildProcessWithoutNullStreams>();
  #acknowledged = 0;
  #complaints = "";

  constructor(url: string) {
    this.#url = url;
  }

  addWriter(): this {
    const writer = startNode(this.#url, ["ledger-writer.mjs"]);
    this.#writers.add(writer);
    writer.stderr.on("data", (complaint) => {
      this.#complaints += complaint;
    });
    createInterface(writer.stdout).on("line", (line) => {
      const [id = "", outcome = ""] = line.split(" ");
      this.#outcomes.set(id, outcome);
      if (outcome === "ok") this.#acknowledged++;
    });
    return this;
  }

  /** Waits for more commits to succeed, and then a random while, so that faults fall anywhere. */
  async progress(): Promise<void> {
    const goal = this.#acknowledged + 30;
    await until("more commits", () => {
      expect(this.#complaints).toBe("");
      return this.#acknowledged >= goal;
    });
    await sleep(randomInt(30));
  }

  killWriters(): Promise<void> {
    return this.#endWriters((writer) => writer.kill("SIGKILL"));
  }

  /**
   * Stops the writers and checks the store: every acknowledged commit is there, no refused one is,
   * and none is half there. Returns the outcomes that occurred.
   */
  async audit(): Promise<string[]> {
    await this.#endWriters((writer) => writer.stdin.end());
    expect(this.#complaints).toBe("");
    const store = await opened(this.#url);
    const found = new Map<string, number>();
    for await (const { path, value } of store.list("ledger")) {
      const id = path.major[1] ?? "";
      found.set(id, (found.get(id) ?? 0) + (value === id.repeat(8) ? 1 : Number.NaN));
    }
    const told = [...this.#outcomes];
    expect({
      partial: [...found].filter(([, keys]) => keys !== KEYS_PER_ENTRY),
      lost: told.filter(([id, outcome]) => outcome === "ok" && !found.has(id)),
      appliedThoughRefused: told.filter(
        ([id, outcome]) => outcome === "UNAVAILABLE" && found.has(id),
      ),
      misreported: told.filter(
        ([, outcome]) => !/^(ok|UNAVAILABLE|OUTCOME_UNKNOWN)$/.test(outcome),
      ),
    }).toEqual({ partial: [], lost: [], appliedThoughRefused: [], misreported: [] });
    return [...new Set(this.#outcomes.values())].sort();
  }

  async #endWriters(end: (writer: ChildProcessWithoutNullStreams) => unknown): Promise<void> {
    for (const writer of this.#writers) {
      expect(writer.exitCode).toBeNull();
      end(writer);
      await once(writer, "close");
    }
    this.#writers.clear();
  }
}

/** Calls `crash` again and again under one writer's load, and then audits what it wrote. */
export async function crashUnderLoad(url: string, crash: () => Promise<unknown>): Promise<void> {
  const ledger = new Ledger(url).addWriter();
  for (let round = 0; round < CRASH_ROUNDS; round++) {
    await ledger.progress();
    await crash();
  }
  await ledger.progress();
  await ledger.audit();
}
