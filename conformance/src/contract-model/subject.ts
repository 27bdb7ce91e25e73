// A store under test, beside its model.
import assert from "node:assert/strict";
import { type Connection, type Deadline, EVERYTHING } from "@keygrove/core/adapter";
import { WHOLE } from "../direct/client.js";
import type { Context } from "../suite/context.js";
import { outlive, times } from "../suite/samples.js";
import type { Backend } from "./backend.js";
import {
  type Answered,
  type Call,
  differs,
  firstOf,
  isInconclusive,
  judge,
  lineOf,
  type Mismatch,
  slotsOf,
} from "./call.js";
import { Model } from "./model.js";
import { Log, type Observed, type Observer, Watch } from "./observers.js";
import { count, nextSweep, read, readState, scan } from "./reads.js";

const LINES_SHOWN: number = 10;

/** Nothing more can be judged of a store: a write's outcome is unknown, or a ttl may have run out. */
class Inconclusive extends Error {}

/** Makes calls on a store, and fails at the first answer that its model rules out. */
export class Subject implements Observed {
  model: Model = new Model();
  calls: number = 0;
  readonly sent: Set<string> = new Set();
  readonly connections: Connection[] = [];
  readonly observers: Observer[] = [];
  readonly context: Context;
  readonly backend: Backend;
  /** The `performance.now()` from which some key of the model may have expired. */
  #validUntil: number = Infinity;
  readonly #labels: Map<Connection, string> = new Map();
  /** The latest calls, and what happened between them. */
  readonly #trace: (Answered | string)[] = [];

  private constructor(context: Context, backend: Backend) {
    this.context = context;
    this.backend = backend;
  }

  /** Runs `run` on a new store with one connection, and says whether it could be judged to its end. */
  static async using(
    parent: Context,
    backend: Backend,
    run: (subject: Subject) => Promise<void>,
  ): Promise<boolean> {
    const subject = new Subject(await parent.another(), backend);
    await subject.context.closeAll();
    try {
      await subject.connect();
      await run(subject);
      return true;
    } catch (failure) {
      if (failure instanceof Inconclusive) return false;
      throw failure;
    } finally {
      await Promise.allSettled(subject.observers.map(async (observer) => observer.stop()));
      await subject.context.closeAll();
    }
  }

  /** The first connection, which shows what members there are. */
  get first(): Connection {
    return this.connections[0] as Connection;
  }

  /** Adds a connection, of another adapter if that is asked for and the backend allows it. */
  async connect(ofAnotherAdapter: boolean = false): Promise<Connection> {
    const isAnew = ofAnotherAdapter && this.backend.takesTwoAdapters;
    const connection = await (isAnew ? this.context.connectAnew() : this.context.connect());
    const label = `connection ${this.#labels.size + 1}`;
    if (!this.#labels.has(connection)) this.#labels.set(connection, label);
    const { identity } = this.connections[0] ?? connection;
    this.connections.push(connection);
    this.#note(`${this.#labels.get(connection)} opens${isAnew ? ", on another adapter" : ""}`);
    this.verify(differs("Its identity", connection.identity, identity));
    return connection;
  }

  async disconnect(connection: Connection): Promise<void> {
    for (const observer of this.observers.filter((one) => one.connection === connection))
      await this.dismiss(observer);
    this.connections.splice(this.connections.indexOf(connection), 1);
    this.#note(`${this.#labels.get(connection)} closes`);
    await this.context.disconnect(connection);
  }

  /** Closes every connection and opens as many at once, through a new adapter if the store is durable. */
  async reopen(): Promise<void> {
    const { durable, shared } = this.context.capabilities;
    if (!durable && !shared) return;
    const { length } = this.connections;
    while (this.connections.length > 0) await this.disconnect(this.first);
    if (durable) await this.context.restart().then(this.context.closeAll);
    await Promise.all(times(length, () => this.connect()));
  }

  /** Starts a watch or a change log, if the connection can have one. */
  async observe(kind: "watch" | "migration", connection: Connection): Promise<void> {
    if (!connection[kind]) return;
    this.observers.push(await (kind === "watch" ? Watch : Log).start(connection, this));
    this.#note(
      `${this.#labels.get(connection)} starts a ${kind === "watch" ? kind : "change log"}`,
    );
  }

  async dismiss(observer: Observer): Promise<void> {
    this.observers.splice(this.observers.indexOf(observer), 1);
    this.#note(`${this.#labels.get(observer.connection)} stops a watch or a change log`);
    await observer.stop();
  }

  /** Makes a call, and does not judge it. With `hurry` as its deadline, it may fail. */
  async send(call: Call, connection: Connection, hurry?: Deadline): Promise<Answered> {
    this.calls++;
    for (const { names } of call.operations) for (const name of names) this.sent.add(name);
    const sent = Date.now();
    const slots = await slotsOf(call, connection, hurry);
    const half = (Date.now() - sent) / 2;
    const { offset, slack } = this.backend;
    const at = { now: Math.round(sent + half + offset), slack: slack + half, isHurried: !!hurry };
    const answered = { ...call, slots, at, by: this.#labels.get(connection) as string };
    if (this.#trace.push(answered) > 400) this.#trace.splice(0, 200);
    return answered;
  }

  /** Makes a call while no other is under way, and judges it. */
  async perform(
    call: Call,
    connection: Connection = this.first,
    hurry?: Deadline,
  ): Promise<Answered> {
    const answered = await this.send(call, connection, hurry);
    const { model } = this;
    const before = model.state;
    if (performance.now() > this.#validUntil || isInconclusive(answered)) throw new Inconclusive();
    this.verify(firstOf(call.operations, (_, at) => judge(model, answered, at)));
    if (call.member !== "nextSweep") model.unreclaimed = 0;
    const changed = model.takeChanges();
    for (const observer of this.observers) {
      observer.owe(changed, this.calls);
      if (model.state && model.state !== before)
        observer.onState?.(before, model.state, this.calls);
      if (call.member === "sweep" && model.isOpen) observer.onSwept?.();
    }
    return answered;
  }

  /** Performs in turn those of the calls whose member the connection has. */
  async performAll(calls: readonly Call[], connection: Connection = this.first): Promise<void> {
    for (const call of calls) if (this.has(call, connection)) await this.perform(call, connection);
  }

  /** Whether the connection has the member of this call. */
  has({ member }: Call, connection: Connection = this.first): boolean {
    return Boolean(connection[member.split(".")[0] as keyof Connection]);
  }

  /** After each stage, its hints must have come and the last connection must see what it left. */
  async performInStages(stages: readonly (readonly Call[])[]): Promise<void> {
    for (const calls of stages) {
      await this.performAll(calls);
      await this.settle();
      await this.audit(this.connections.at(-1));
    }
  }

  /** Runs `work`, whose calls may give keys the brief `ttl`, and waits until that has run out. */
  async outliving(ttl: number, work: () => Promise<void>): Promise<void> {
    this.#validUntil = performance.now() + ttl - 10;
    await work();
    const ended = outlive(ttl);
    await this.settle();
    // From here on a hint is of the expiry, and no longer of the last call.
    if (performance.now() < this.#validUntil) this.calls++;
    await ended;
    const names = this.model.lapse(Date.now() + this.backend.offset);
    for (const observer of this.observers) observer.onLapsed?.(names, this.calls);
    this.#validUntil = Infinity;
    this.#trace.push("the brief ttls run out");
  }

  /** Looks at the whole store in every way that the connection has. */
  async audit(connection: Connection = this.first): Promise<void> {
    const reader = this.model.isOpen ? "connection" : "migration";
    const everything = { ...WHOLE, ranges: [EVERYTHING] };
    const looks = [
      ...(this.sent.size > 0 ? [read([...this.sent], reader)] : []),
      scan(everything, reader),
      scan({ ...everything, reverse: true, values: false }, reader),
      count([EVERYTHING], 100_000),
      nextSweep(),
      readState(),
    ];
    await this.performAll(looks, connection);
  }

  /** Fails unless every watch and change log is told what it is owed. */
  async settle(): Promise<void> {
    for (const mismatch of await Promise.all(this.observers.map((one) => one.settle())))
      this.verify(mismatch);
  }

  /** Fails with the mismatch, if there is one, and the calls that led to it. */
  verify(mismatch: Mismatch | undefined): void {
    if (!mismatch) return;
    const { name, text } = mismatch;
    const bears = (event: Answered | string, at: number): boolean =>
      typeof event === "string" ||
      at === this.#trace.length - 1 ||
      (event.writes &&
        event.operations.some(({ names }) => !name || names.length === 0 || names.includes(name)));
    const lines = this.#trace.filter(bears).slice(-LINES_SHOWN);
    const shown = lines.map(
      (event) => `  ${typeof event === "string" ? event : lineOf(event, name)}`,
    );
    const aside = name !== undefined && this.model.lapsed.has(name) ? " That key has expired." : "";
    assert.fail(
      [text + aside, "The last call, after those that may bear on it:", ...shown].join("\n"),
    );
  }

  /** Any of these may reclaim expired entries. */
  #note(event: string): void {
    this.model.unreclaimed = 0;
    this.#trace.push(event);
  }
}
