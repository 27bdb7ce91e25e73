import { chain, mapAll } from "../awaitable.js";
import type { Awaitable } from "../contract/adapter.js";
import type { Check, Commit, Content, Mutation, Outcome } from "../contract/records.js";
import type { Engine } from "../engine/engine.js";
import { NONE } from "../engine/footprint.js";
import { writing } from "../engine/work.js";
import { LIMITS, overLimit } from "../limits.js";
import { byteLength } from "../values/utf8.js";

/** The content that each full name is to have; undefined deletes. A schema may still be at work. */
export type Writes = Map<string, Awaitable<Content | undefined>>;

/** A commit with what became of it. */
export interface Committed {
  readonly commit: Commit;
  readonly outcome: Outcome;
}

/** Adds a write, replacing an earlier one of that name. */
export function stage(writes: Writes, name: string, content: Awaitable<Content | undefined>): void {
  // A failure surfaces at the commit; until then, or without one, it must not count as unhandled.
  if (content instanceof Promise) content.catch(() => {});
  writes.set(name, content);
}

/** The bytes that a key counts for in a commit or a load. */
export function sizeOf(name: string, content: Pick<Content, "data" | "meta"> | undefined): number {
  return byteLength(name) + byteLength(content?.data ?? "") + byteLength(content?.meta ?? "");
}

/** The commit of `checks` and `writes`, if it is within the limits. */
export function assemble(
  engine: Engine,
  checks: readonly Check[],
  writes: Writes,
): Awaitable<Commit> {
  const unwritten = new Set(checks.map(({ name }) => name).filter((name) => !writes.has(name)));
  if (writes.size + unwritten.size > LIMITS.commitKeys) throw tooLarge(LIMITS.commitKeys, "keys");
  const mutations = mapAll([...writes], ([name, pending]) =>
    chain(pending, (content): Mutation => ({ name, content })),
  );
  return chain(mutations, (ready) => {
    let bytes = 0;
    for (const name of unwritten) bytes += byteLength(name);
    for (const { name, content } of ready) {
      bytes += sizeOf(name, content);
      if (bytes > LIMITS.commitBytes) break;
    }
    if (bytes > LIMITS.commitBytes) throw tooLarge(LIMITS.commitBytes, "bytes");
    return engine.commitOf(checks, ready);
  });
}

/** Applies `checks` and `writes` in call order, keeping their place while a schema is at work. */
export async function commitInOrder(
  engine: Engine,
  checks: readonly Check[],
  writes: Writes,
  due?: number,
): Promise<Committed> {
  const assembled = assemble(engine, checks, writes);
  if (!(assembled instanceof Promise)) {
    const isEmpty = checks.length === 0 && writes.size === 0;
    const outcome: Outcome = isEmpty
      ? { ok: true, existed: [] }
      : await engine.write(assembled, due);
    return { commit: assembled, outcome };
  }
  assembled.catch(() => {});
  const names = [...writes.keys(), ...checks.map(({ name }) => name)];
  return engine.turns.hold({ names, ranges: NONE, writes: true }, async (until) => {
    const commit = await assembled;
    return { commit, outcome: await engine.pipeline.submit(writing(commit), due ?? until) };
  });
}

function tooLarge(limit: number, unit: string): Error {
  return overLimit("The commit", limit, unit, "Split it, or use setMany if it need not be atomic.");
}
