// The members that change a store, as calls on the model.

import type {
  Check,
  Commit,
  Eviction,
  ExpiryChange,
  Increment,
  KeygroveError,
  Outcome,
  Range,
  StoreState,
} from "@keygrove/core/adapter";
import { isSameData } from "../direct/assertions.js";
import { untilNoneGo } from "../direct/client.js";
import { stateAt } from "../direct/records.js";
import { retrying } from "../direct/resending.js";
import {
  type Call,
  differs,
  firstOf,
  inOneSlot,
  type Mismatch,
  mayBeRefused,
  type Operation,
  type Send,
  show,
} from "./call.js";
import type { Model, Row, Timing } from "./model.js";

/** `write`. */
export function write(commits: readonly Commit[]): Call {
  return {
    member: "write",
    args: [commits],
    writes: true,
    operations: commits.map(committing),
    send: (connection, deadline) => connection.write(commits, deadline),
  };
}

/** `writeNow`. */
export function writeNow(commit: Commit): Call {
  return changing("writeNow", [commit], committing(commit), (connection) =>
    connection.writeNow?.(commit),
  );
}

/** `increment`. */
export function increment(increments: readonly Increment[]): Call {
  const adding = ({ name, amounts, version, ttl }: Increment): Operation => ({
    names: [name],
    isRefused: unlessDeclined,
    apply(model: Model, answer: number | undefined, at: Timing): Mismatch | undefined {
      if (answer === undefined) return undefined;
      const row = model.rows.get(name);
      const before = row ? numberIn(row) : 0;
      const sum = amounts.reduce((total, amount) => safe(total + amount), before);
      const expected = Number.isNaN(sum) ? undefined : before;
      const kept = { meta: row?.meta, expiresAt: row?.expiresAt, ttl: row ? undefined : ttl };
      if (answer === expected)
        model.set(name, version, { kind: "json", data: String(sum), ...kept }, at, row?.slack);
      return differs(`The answer for ${show(name)}`, answer, expected, name);
    },
  });
  return {
    member: "increment",
    args: [increments],
    writes: true,
    operations: increments.map(adding),
    send: (connection, deadline) => connection.increment?.(increments, deadline) ?? [],
  };
}

/** `expire`. */
export function expire(changes: readonly ExpiryChange[]): Call {
  const renewing = ({ name, version, ifVersion, ttl, expiresAt }: ExpiryChange): Operation => ({
    names: [name],
    isRefused: unlessDeclined,
    apply(model: Model, answer: boolean | undefined, at: Timing): Mismatch | undefined {
      if (answer === undefined) return undefined;
      const row = model.rows.get(name);
      const holds = row !== undefined && (ifVersion ?? row.version) === row.version;
      if (holds) model.set(name, version, { ...row, ttl, expiresAt }, at);
      return differs(`The answer for ${show(name)}`, answer, holds, name);
    },
  });
  async function send(...[connection, by]: Parameters<Send>): Promise<unknown[]> {
    const slots = (await connection.expire?.(changes, by)) ?? [];
    const declined = new Set<string>();
    return changes.slice(0, slots.length).map(({ name }, at) => {
      if (slots[at] === undefined) declined.add(name);
      const isOutOfOrder = typeof slots[at] === "boolean" && declined.has(name);
      return isOutOfOrder ? "an answer after a decline" : slots[at];
    });
  }
  return {
    member: "expire",
    args: [changes],
    writes: true,
    operations: changes.map(renewing),
    send,
  };
}

/** `erase`. */
export function erase(ranges: readonly Range[]): Call {
  function apply(model: Model, answer: number): Mismatch | undefined {
    const rows = model.within(ranges);
    for (const { name } of rows) model.delete(name);
    return differs("The number erased", answer, rows.length);
  }
  return changing("erase", [ranges], { names: [], apply }, (connection, deadline) =>
    connection.erase?.(ranges, deadline),
  );
}

/** `sweep`, again and again until nothing more goes. */
export function sweepAll(limit: number): Call {
  function apply(model: Model, answer: number): Mismatch | undefined {
    if (!model.isOpen) return differs("The number swept", answer, 0);
    const { lapsed, unreclaimed } = model;
    model.lapsed = new Set();
    return outside("The number swept", answer, unreclaimed, lapsed.size);
  }
  return removing("sweep", [limit], apply, (connection, by) => connection.sweep(limit, by));
}

/** `evict`, likewise. The last key to keep must expire later than the first to go. */
export function evictAll(eviction: Eviction): Call {
  function apply(model: Model, answer: number): Mismatch | undefined {
    if (!model.isOpen) return differs("The number evicted", answer, 0);
    const surplus = model.expiring().slice(eviction.keep);
    const doomed = surplus.filter(({ meta }) => !meta?.startsWith(eviction.sparedMetaStart));
    for (const { name } of doomed) model.delete(name);
    return outside("The number evicted", answer, doomed.length, doomed.length + model.lapsed.size);
  }
  return removing("evict", [eviction], apply, (connection, by) => connection.evict?.(eviction, by));
}

/** One `sweep` beside other calls. It changes nothing that they could see. */
export function sweepOnce(): Call {
  const operation = { names: [], apply: (): undefined => undefined, isRefused: mayBeRefused };
  return changing("sweep", [1000], operation, (connection, by) => connection.sweep(1000, by));
}

/** One `evict` beside other calls, which may take any of `names` while it has an expiry and is not spared. */
export function evictOnce(eviction: Eviction, names: readonly string[]): Call {
  const taking = (name: string): Operation => ({
    names: [name],
    isOptional: true,
    isRefused: mayBeRefused,
    apply(model: Model, answer: number): undefined {
      const { expiresAt, meta } = model.rows.get(name) ?? {};
      if (answer > 0 && model.isOpen && expiresAt && !meta?.startsWith(eviction.sparedMetaStart))
        model.delete(name);
    },
  });
  async function send(...[connection, by]: Parameters<Send>): Promise<unknown[]> {
    return Array(names.length).fill(await connection.evict?.(eviction, by));
  }
  return { member: "evict", args: [eviction], writes: true, operations: names.map(taking), send };
}

/** `Migration.writeState`. */
export function writeState(replaces: number, state: StoreState): Call {
  function apply(model: Model, answer: boolean): Mismatch | undefined {
    const { revision = 0, note } = model.state ?? {};
    const holds = revision === replaces || (revision === state.revision && note === state.note);
    if (holds) model.state = state;
    return differs("The answer", answer, holds);
  }
  const operation = { names: [], apply, isRefused: (): boolean => false };
  const send: Send = ({ migration }, by) => migration?.writeState(replaces, state, by);
  return {
    ...changing("migration.writeState", [replaces, state], operation, send),
    mayStopHalfway: true,
  };
}

/** The `writeState` that takes a store to `revision` from the one before. */
export function turn(revision: number, access: StoreState["access"]): Call {
  return writeState(revision - 1, stateAt(revision, access));
}

/** `Migration.fill`. */
export function fill(revision: number, commits: readonly Commit[]): Call {
  const operation: Operation = {
    names: commits.flatMap(namesIn),
    isRefused: (model) => model.isOpen || model.state?.revision !== revision,
    apply(model: Model, _: undefined, at: Timing): undefined {
      for (const commit of commits) mutate(model, commit, at);
      // Neither watchers nor logs need be told of a fill.
      model.takeChanges();
    },
  };
  const send: Send = ({ migration }, by) => migration?.fill(revision, commits, by);
  return {
    ...changing("migration.fill", [revision, commits], operation, send),
    mayStopHalfway: true,
  };
}

/** A `fill` beside a change of state. Any node may refuse it, although another applies its share. */
export function fillOnNodes(revision: number, commits: readonly Commit[]): Call {
  const call = fill(revision, commits);
  const whole = call.operations[0] as Operation;
  const answered: Operation = {
    ...whole,
    isRefused: (model, answer) => answer instanceof Error || !!whole.isRefused?.(model, answer),
  };
  const share: Operation = {
    names: [],
    isOptional: true,
    isRefused: () => false,
    apply: (model, wasRefused: boolean, at) =>
      wasRefused && !whole.isRefused?.(model, undefined)
        ? whole.apply(model, undefined as never, at)
        : undefined,
  };
  async function send(...args: Parameters<Send>): Promise<unknown[]> {
    try {
      return [...(await call.send(...args)), false];
    } catch (fault) {
      if ((fault as KeygroveError).code !== "MOVED") throw fault;
      return [fault, true];
    }
  }
  return { ...call, operations: [answered, share], send };
}

function committing(commit: Commit): Operation {
  const { checks, mutations } = commit;
  // Bytes cannot be frozen.
  const copies = mutations.map(({ content }) => content?.data.slice());
  function apply(model: Model, outcome: Outcome, at: Timing): Mismatch | undefined {
    const { name } =
      mutations.find(({ content }, at) => !isSameData(content?.data ?? "", copies[at] ?? "")) ?? {};
    if (name !== undefined)
      return { name, text: `The bytes given for ${show(name)} were changed.` };
    const conflicts = checks.filter((one) => !holds(model, one)).map(({ name }) => name);
    const culprit = conflicts[0] ?? (outcome?.ok === false ? outcome.conflicts[0] : undefined);
    const verdict = differs("ok", outcome?.ok, conflicts.length === 0, culprit);
    if (verdict) return verdict;
    if (!outcome.ok) return differsAt("conflicts", outcome.conflicts, conflicts, conflicts);
    const names = mutations.map(({ name }) => name);
    const existed = names.map((name) => model.rows.has(name));
    mutate(model, commit, at);
    return differsAt("existed", outcome.existed, existed, names);
  }
  return { names: namesIn(commit), apply };
}

function holds({ rows }: Model, { name, condition }: Check): boolean {
  if (typeof condition === "object") return rows.get(name)?.version === condition.version;
  return rows.has(name) === (condition === "present");
}

function mutate(model: Model, { version, mutations }: Commit, at: Timing): void {
  for (const { name, content } of mutations) {
    if (content) model.set(name, version, content, at);
    else model.delete(name);
  }
}

function namesIn({ checks, mutations }: Commit): string[] {
  return [...mutations, ...checks].map(({ name }) => name);
}

function numberIn({ kind, data }: Row): number {
  return kind === "json" && /^-?\d/.test(data as string) ? Number(data) : Number.NaN;
}

function safe(sum: number): number {
  return Math.abs(sum) <= Number.MAX_SAFE_INTEGER ? sum : Number.NaN;
}

/** A decline needs no look at the store, since the Store then makes calls that are refused. */
function unlessDeclined(model: Model, answer: unknown): boolean {
  return !model.isOpen && answer !== undefined;
}

function changing(
  member: string,
  args: readonly unknown[],
  operation: Operation,
  send: Send,
): Call {
  return { member, args, writes: true, operations: [operation], send: inOneSlot(send) };
}

/** It takes its time whatever the deadline, since a fault would hide what earlier rounds removed. */
function removing(
  member: string,
  args: readonly unknown[],
  apply: Operation["apply"],
  remove: Send,
): Call {
  return changing(member, args, { names: [], apply, isRefused: mayBeRefused }, (connection) =>
    untilNoneGo(() => retrying((deadline) => remove(connection, deadline) as number)),
  );
}

function outside(
  subject: string,
  actual: number,
  least: number,
  most: number,
): Mismatch | undefined {
  if (Number.isInteger(actual) && actual >= least && actual <= most) return undefined;
  const expected = least === most ? least : `from ${least} to ${most}`;
  return { text: `${subject} is ${show(actual)}, and must be ${expected}.` };
}

function differsAt(
  subject: string,
  actual: readonly unknown[],
  expected: readonly unknown[],
  names: readonly string[],
): Mismatch | undefined {
  return (
    firstOf(expected, (item, at) => differs(`${subject}[${at}]`, actual[at], item, names[at])) ??
    differs(`The length of ${subject}`, actual.length, expected.length)
  );
}
