// A random sequence of calls on one store, by every member and several connections.
import { type Connection, deadlineIn, type StoreState } from "@keygrove/core/adapter";
import { endingAfter } from "../direct/client.js";
import { type Answered, type Call, firstOf, judge } from "./call.js";
import { Inputs } from "./inputs.js";
import type { Model } from "./model.js";
import type { Random } from "./random.js";
import * as reads from "./reads.js";
import { type Stress, WORDS } from "./samples.js";
import type { Subject } from "./subject.js";
import * as writes from "./writes.js";

const MOST_CONNECTIONS: number = 3;
const MOST_OBSERVERS: number = 3;
const NOTES: readonly string[] = ["{}", ...WORDS.filter((word) => /^[ -~]+$/.test(word))];

/** Something that a program can do. */
interface Step {
  readonly weight: number;
  /** What the adapter must have for it. */
  readonly needs?: keyof Connection | undefined;
  run(): Promise<unknown>;
}

/** Draws calls one after another, and has the subject judge each. */
export class Program {
  readonly #subject: Subject;
  readonly #random: Random;
  readonly #inputs: Inputs;
  /** Each program leaves out some kinds of call, as one would hide what another left behind. */
  readonly #calls: readonly Step[];
  readonly #steps: readonly Step[];
  readonly #length: number;
  readonly #oddsOfHurry: number;
  /** Some calls with the model that they met, to show that their answers stay as they were given. */
  readonly #kept: [Answered, Model][] = [];

  constructor(subject: Subject, random: Random, family: readonly string[], stress: Stress) {
    this.#subject = subject;
    this.#random = random;
    this.#inputs = new Inputs(random, subject, family, stress);
    this.#length = stress === "nothing" ? 120 : 50;
    this.#oddsOfHurry = random.pick([10, 1e9, 1e9, 1e9]);
    const [write, ...others] = this.#callSteps();
    this.#calls = [write as Step, ...this.#some(others)].flatMap(weighted);
    this.#steps = [...this.#calls, ...this.#some(this.#otherSteps(stress)).flatMap(weighted)];
  }

  async run(): Promise<void> {
    const [subject, random] = [this.#subject, this.#random];
    if (random.oneIn(2)) await this.#connect();
    for (const kind of ["watch", "migration"] as const)
      if (random.oneIn(2)) await subject.observe(kind, this.#connection());
    for (let step = 0; step < this.#length; step++) await random.pick(this.#steps).run();
    await subject.settle();
    for (const connection of subject.connections) await subject.audit(connection);
    await subject.reopen();
    await subject.perform(writes.sweepAll(1000));
    await subject.audit();
    for (const [call, model] of this.#kept) {
      const mismatch = firstOf(call.operations, (_, at) => judge(model, call, at));
      const text = `A ${call.member} changed what it was given or gave, later on. ${mismatch?.text}`;
      subject.verify(mismatch && { text });
    }
  }

  #callSteps(): Step[] {
    const [inputs, random] = [this.#inputs, this.#random];
    const step = (weight: number, draw: () => Call, needs?: keyof Connection): Step => ({
      weight,
      needs,
      run: () => this.#perform(draw()),
    });
    const names = (): string[] => [...inputs.names(), ...(random.oneIn(3) ? inputs.names() : [])];
    return [
      step(24, () => writes.write(inputs.commits())),
      step(8, () => writes.writeNow(inputs.commit()), "writeNow"),
      step(8, () => writes.increment(inputs.increments()), "increment"),
      step(8, () => writes.expire(inputs.expiryChanges()), "expire"),
      step(3, () => writes.erase(inputs.ranges()), "erase"),
      step(4, () => writes.evictAll(inputs.eviction()), "evict"),
      step(4, () =>
        writes.sweepAll(Math.max(inputs.limit(), this.#subject.model.lapsed.size >> 4)),
      ),
      step(12, () => reads.read(names())),
      step(8, () => reads.readNow(inputs.name()), "readNow"),
      step(12, () => reads.scan(inputs.scan())),
      step(6, () => reads.count(inputs.ranges(), inputs.limit()), "count"),
      step(4, reads.nextSweep, "nextSweep"),
      step(1, reads.ping, "ping"),
      step(2, () => reads.read(names(), "migration"), "migration"),
      step(2, () => reads.scan(inputs.scan(), "migration"), "migration"),
    ];
  }

  #otherSteps(stress: Stress): Step[] {
    const subject = this.#subject;
    return [
      { weight: 3, run: () => subject.audit(this.#connection()) },
      { weight: 4, run: () => subject.settle() },
      // A costly call would outlast the ttl.
      { weight: stress === "nothing" ? 1 : 0, run: () => this.#outliveSomeKeys() },
      { weight: 2, run: () => this.#connectOrClose() },
      { weight: 1, run: () => subject.reopen() },
      { weight: 2, needs: "watch", run: () => this.#observeOrStop("watch") },
      { weight: 2, needs: "migration", run: () => this.#observeOrStop("migration") },
      { weight: 2, needs: "migration", run: () => this.#move() },
    ];
  }

  #some(steps: readonly Step[]): Step[] {
    const { first } = this.#subject;
    return steps.filter(({ needs }) => !this.#random.oneIn(3) && (!needs || first[needs]));
  }

  #connection(): Connection {
    return this.#random.pick(this.#subject.connections);
  }

  async #perform(call: Call): Promise<void> {
    const [subject, random] = [this.#subject, this.#random];
    const before = subject.model.rows.size < 100 && random.oneIn(3) && subject.model.clone();
    const hurry = random.oneIn(this.#oddsOfHurry)
      ? random.pick([
          endingAfter(random.below(6)),
          deadlineIn((subject.backend.latency * random.below(8)) / 4),
        ])
      : undefined;
    const answered = await subject.perform(call, this.#connection(), hurry);
    if (before) this.#kept.push([answered, before]);
  }

  /** Gives keys a brief ttl, makes calls while they are surely live, and waits until they are not. */
  #outliveSomeKeys(): Promise<void> {
    const [subject, { contents }] = [this.#subject, this.#inputs];
    const ttl = Math.ceil(60 + 25 * subject.backend.latency);
    return subject.outliving(ttl, async () => {
      const end = performance.now() + ttl / 4;
      contents.briefTtl = ttl;
      for (let call = 0; call < 10 && performance.now() < end; call++)
        await (call === 0 ? (this.#calls[0] as Step) : this.#random.pick(this.#calls)).run();
      contents.briefTtl = undefined;
    });
  }

  /** Takes the store through some states, with fills and refused calls in each, and opens it again. */
  async #move(): Promise<void> {
    const [subject, random] = [this.#subject, this.#random];
    const revision = (): number => subject.model.state?.revision ?? 0;
    const turn = (access: StoreState["access"]): Promise<void> => {
      const state = {
        revision: revision() + random.pick([1, 2, 95, 2 ** 31]),
        access,
        note: random.pick(NOTES),
      };
      const wrong = Math.max(0, revision() + random.pick([-1, 1, -Infinity]));
      const isWrong = random.oneIn(5) && wrong < state.revision;
      return this.#perform(writes.writeState(isWrong ? wrong : revision(), state));
    };
    const steps: (() => Promise<unknown>)[] = [
      () => turn(random.pick(["paused", "closed", "open"])),
      () =>
        this.#perform(
          writes.fill(
            random.oneIn(5) ? Math.max(0, revision() - 1) : revision(),
            this.#inputs.copies(),
          ),
        ),
      () => this.#perform(writes.fill(revision(), this.#inputs.copies())),
      () => this.#perform(reads.readState()),
      () => random.pick(this.#calls).run(),
      () => random.pick(this.#calls).run(),
      () => (random.oneIn(3) ? this.#connectOrClose() : subject.audit(this.#connection())),
      () => (random.oneIn(4) ? subject.reopen() : subject.settle()),
    ];
    await turn(random.pick(["paused", "closed"]));
    for (let step = random.below(12); step > 0; step--) await random.pick(steps)();
    while (!subject.model.isOpen) await turn("open");
  }

  async #connect(): Promise<void> {
    const subject = this.#subject;
    if (subject.context.capabilities.shared) await subject.connect(this.#random.oneIn(2));
  }

  async #connectOrClose(): Promise<void> {
    const { length } = this.#subject.connections;
    if (length > 1 && (length === MOST_CONNECTIONS || this.#random.oneIn(2)))
      await this.#subject.disconnect(this.#connection());
    else await this.#connect();
  }

  async #observeOrStop(kind: "watch" | "migration"): Promise<void> {
    const subject = this.#subject;
    if (this.#random.below(MOST_OBSERVERS) < subject.observers.length)
      await subject.dismiss(this.#random.pick(subject.observers));
    else await subject.observe(kind, this.#connection());
  }
}

function weighted(step: Step): Step[] {
  return Array(step.weight).fill(step);
}
