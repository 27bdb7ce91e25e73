import { chain, mapAll } from "../awaitable.js";
import type { Awaitable } from "../contract/adapter.js";
import type { Check, Commit, Content, Mutation, Outcome } from "../contract/records.js";
import type { Engine } from "../engine/engine.js";
import { NONE } from "../engine/footprint.js";
import type { Call } from "../engine/ticket.js";
import { writing } from "../engine/work.js";
import { LIMITS, overLimit } from "../limits.js";
import { byteLength } from "../values/utf8.js";
import type { Meter } from "./view.js";

/** A commit with what became of it. */
export interface Committed {
  readonly commit: Commit;
  readonly outcome: Outcome;
}

interface Write {
  /** Undefined deletes. A schema may still be at work. */
  content: Awaitable<Content | undefined>;
  bytes: number;
}

/** The bytes that a key counts for in a commit or a load. */
export function sizeOf(name: string, content: Pick<Content, "data" | "meta"> | undefined): number {
  return byteLength(name) + byteLength(content?.data ?? "") + byteLength(content?.meta ?? "");
}

/** The error for a commit that is past a limit. */
export function commitTooLarge(limit: number, unit: string): Error {
  return overLimit("The commit", limit, unit, "Split it, or use setMany if it need not be atomic.");
}

/**
 * Checks and writes on full names that are to be one commit. It is measured as it grows. Once past
 * a limit it lets go of its values, and every further use throws.
 */
export class StagedCommit {
  readonly #checks: Check[] = [];
  readonly #writes = new Map<string, Write>();
  readonly #names = new Set<string>();
  #bytes = 0;
  #refusal: Error | undefined;

  /** What is staged for a key, if anything is. */
  written(name: string): Pick<Write, "content"> | undefined {
    this.#grow(0);
    return this.#writes.get(name);
  }

  check(check: Check): void {
    this.#include(check.name);
    this.#checks.push(check);
  }

  /** Replaces an earlier write of that name. `make` encodes through the meter; none deletes. */
  write(name: string, make?: (meter: Meter) => Awaitable<Content>): void {
    const write: Write = { content: undefined, bytes: 0 };
    write.content = make?.((encode) => {
      this.#grow(0);
      const content = encode();
      write.bytes = sizeOf("", content);
      // After a slow schema it has been staged already, and perhaps replaced since.
      if (this.#writes.get(name) === write) this.#grow(write.bytes);
      return content;
    });
    // A failure surfaces at the commit; until then, or without one, it must not count as unhandled.
    if (write.content instanceof Promise) write.content.catch(() => {});
    this.#bytes += write.bytes - (this.#writes.get(name)?.bytes ?? 0);
    this.#writes.set(name, write);
    this.#include(name);
  }

  /** The commit of what is staged now. */
  assemble(engine: Engine): Awaitable<Commit> {
    this.#grow(0);
    const checks = [...this.#checks];
    const mutations = mapAll([...this.#writes], ([name, write]) =>
      chain(write.content, (content): Mutation => ({ name, content })),
    );
    return chain(mutations, (ready) => engine.commitOf(checks, ready));
  }

  /** Applies it in call order, keeping its place while a schema is at work. */
  async apply(engine: Engine, call?: Call): Promise<Committed> {
    const assembled = this.assemble(engine);
    if (!(assembled instanceof Promise)) {
      const outcome: Outcome =
        this.#names.size === 0 ? { ok: true, existed: [] } : await engine.write(assembled, call);
      return { commit: assembled, outcome };
    }
    assembled.catch(() => {});
    const footprint = { names: [...this.#names], ranges: NONE, writes: true };
    return engine.hold(
      footprint,
      async (ticket) => {
        const commit = await assembled;
        return { commit, outcome: await engine.step(ticket, writing(commit)) };
      },
      call,
    );
  }

  #include(name: string): void {
    const isNew = !this.#names.has(name);
    this.#names.add(name);
    this.#grow(isNew ? byteLength(name) : 0);
  }

  #grow(bytes: number): void {
    this.#bytes += bytes;
    if (this.#names.size > LIMITS.commitKeys)
      this.#refusal ??= commitTooLarge(LIMITS.commitKeys, "keys");
    if (this.#bytes > LIMITS.commitBytes)
      this.#refusal ??= commitTooLarge(LIMITS.commitBytes, "bytes");
    if (!this.#refusal) return;
    this.#writes.clear();
    this.#names.clear();
    throw this.#refusal;
  }
}
