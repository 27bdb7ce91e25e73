// A call on a connection, with the means to judge its answer by the model.
import { inspect } from "node:util";
import {
  type Awaitable,
  type Connection,
  type Deadline,
  KeygroveError,
  messageOf,
} from "@keygrove/core/adapter";
import { frozen } from "../direct/client.js";
import { isTransient, retrying } from "../direct/resending.js";
import type { Model, Timing } from "./model.js";

/** Why the model cannot have given an answer. */
export interface Mismatch {
  readonly text: string;
  /** The key that it is about, if it is about one. */
  readonly name?: string | undefined;
}

/** The part of a call that one slot of its answer is about. It takes effect at one instant. */
export interface Operation {
  /** The keys that it names. It comes after those of its call that name one of them. */
  readonly names: readonly string[];
  /** Makes its changes in the model, unless the model rules the answer out. */
  apply(model: Model, answer: never, at: Timing): Mismatch | undefined;
  /** Whether the store's state must refuse it with `MOVED`. Default: unless the store is open. */
  isRefused?(model: Model, answer: unknown): boolean;
  /** Its answer does not tell whether it took effect. */
  readonly isOptional?: boolean;
}

/** A call, and what it does to the model. */
export interface Call {
  readonly member: string;
  readonly args: readonly unknown[];
  readonly writes: boolean;
  /** It can be repeated, so after a fault it may have reached only some nodes. */
  readonly mayStopHalfway?: boolean;
  readonly operations: readonly Operation[];
  /** Gives one slot for each operation. */
  send(connection: Connection, deadline: Deadline): Awaitable<readonly unknown[]>;
}

/** A call that has been made. A fault that it threw stands in every slot. */
export interface Answered extends Call {
  readonly slots: readonly unknown[];
  readonly at: Timing;
  /** Who made it, for people to read. */
  readonly by: string;
}

/** Calls a member. */
export type Send = (connection: Connection, deadline: Deadline) => unknown;

/** `Call.send` for a call of one operation. */
export function inOneSlot(send: Send): Call["send"] {
  return async (connection, deadline) => [await send(connection, deadline)];
}

/** `Operation.isRefused` for a member that a store which is not open may refuse, or answer. */
export function mayBeRefused(model: Model, answer: unknown): boolean {
  return !model.isOpen && answer instanceof Error;
}

/** The slots of a call's answer. Without `hurry` it has ample time, and is sent again after a transient fault. */
export async function slotsOf(
  call: Call,
  connection: Connection,
  hurry: Deadline | undefined,
): Promise<readonly unknown[]> {
  const { length } = call.operations;
  async function attempt(deadline: Deadline): Promise<readonly unknown[]> {
    const slots = await call.send(connection, deadline);
    if (slots.length !== length)
      throw new TypeError(`${length} items got ${slots.length} answers.`);
    if (slots.every(isTransient)) throw slots[0];
    return slots;
  }
  try {
    frozen(call.args);
    return await (hurry ? attempt(hurry) : retrying(attempt));
  } catch (thrown) {
    return Array(length).fill(thrown instanceof Error ? thrown : new Error(String(thrown)));
  }
}

/** Whether a fault that the call was free to give leaves open what became of the store. */
export function isInconclusive({ writes, mayStopHalfway, slots, at }: Answered): boolean {
  return writes && slots.some((slot) => isExcused(slot, at) && (mayStopHalfway || isUnknown(slot)));
}

function isUnknown(slot: unknown): boolean {
  return !(slot instanceof KeygroveError) || slot.code === "OUTCOME_UNKNOWN";
}

/** Whether the slot holds a fault that a sound backend may give although the store is open. */
function isExcused(slot: unknown, { isHurried }: Timing): boolean {
  if (!(slot instanceof Error) || (slot as KeygroveError).code === "MOVED") return false;
  return isHurried || isTransient(slot);
}

/** Applies the operation at `index` to the model, unless that cannot have given its answer. */
export function judge(model: Model, call: Answered, index: number): Mismatch | undefined {
  const [operation, slot] = [call.operations[index] as Operation, call.slots[index]];
  const [name] = operation.names;
  const isRefused = operation.isRefused?.(model, slot) ?? !model.isOpen;
  if (!(slot instanceof Error)) {
    if (isRefused) return { name, text: "The store's state must refuse it with MOVED." };
    return operation.apply(model, slot as never, call.at);
  }
  const { code } = slot as KeygroveError;
  if (code === "MOVED" ? isRefused : isExcused(slot, call.at)) return undefined;
  return { name, text: `It failed with ${code ?? slot.name}: ${messageOf(slot)}` };
}

/** A mismatch, unless the two are the same. */
export function differs(
  subject: string,
  actual: unknown,
  expected: unknown,
  name?: string,
): Mismatch | undefined {
  if (actual === expected) return undefined;
  return { name, text: `${subject} is ${show(actual)}, and must be ${show(expected)}.` };
}

/** The first mismatch that `check` finds among the items. */
export function firstOf<T>(
  items: readonly T[],
  check: (item: T, at: number) => Mismatch | undefined,
): Mismatch | undefined {
  for (const [at, item] of items.entries()) {
    const mismatch = check(item, at);
    if (mismatch) return mismatch;
  }
  return undefined;
}

/** A value on one short line. A list is cut to a few items, and to those about `name` if any are. */
export function show(value: unknown, name?: string): string {
  if (typeof value === "string")
    return value.length > 40
      ? `${inspect(`${value.slice(0, 8)}…${value.slice(-8)}`.toWellFormed())}(${value.length})`
      : inspect(value);
  if (value instanceof Error) return (value as KeygroveError).code ?? value.name;
  if (ArrayBuffer.isView(value)) return `(${value.byteLength} bytes)`;
  if (Array.isArray(value)) {
    const about = name === undefined ? [] : value.filter((item) => mentions(item, name));
    const items = (about.length > 0 ? about : value).slice(0, 3).map((item) => show(item, name));
    if (items.length < value.length) items.push(`… ${value.length} in all`);
    return `[${items.join(", ")}]`;
  }
  if (typeof value !== "object" || value === null) return String(value);
  const members = Object.entries(value).filter(([, member]) => member !== undefined);
  return `{ ${members.map(([field, member]) => `${field}: ${show(member, name)}`).join(", ")} }`;
}

/** The call and its answer, as a line of a counter-example. Of long lists it shows the part about `name`. */
export function lineOf(
  { by, member, args, operations, slots, at }: Answered,
  name?: string,
): string {
  const hurry = at.isHurried ? ", with little time" : "";
  const own = slots.filter((_, index) => !name || operations[index]?.names.includes(name));
  const answer = show(slots.length === 1 ? slots[0] : own, name);
  return `${by}${hurry}: ${member}(${args.map((arg) => show(arg, name)).join(", ")}) → ${answer}`;
}

function mentions(value: unknown, name: string): boolean {
  if (typeof value !== "object" || value === null || ArrayBuffer.isView(value))
    return value === name;
  return Object.values(value).some((member) => mentions(member, name));
}
