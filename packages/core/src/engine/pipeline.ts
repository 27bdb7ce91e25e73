import type { Connection } from "../contract/adapter.js";
import { KeygroveError } from "../errors.js";
import { Batch, type Courier } from "./batch.js";
import { Claims, describeKeys } from "./footprint.js";
import { Job } from "./in-flight.js";
import type { Link } from "./link.js";
import { keepAlive, now, sleep, timedOut } from "./time.js";
import type { Work } from "./work.js";

const MOST_PENDING_JOBS = 500_000;
const MOST_PENDING_BYTES = 1024 * 1024 * 1024;
const MOST_BATCH_KEYS = 512;
/** Fewer than this are not worth a second round trip. */
const LEAST_SHARE = 16;
/** How far down the queue one dispatch looks. */
const WINDOW = 2048;
/** With work to send, it stops sooner: after this many jobs that must wait for an earlier one. */
const MOST_BLOCKED = 32;

/**
 * Carries work to the backend: batched, within its deadline, and in the order of submission
 * wherever footprints overlap. Work submitted in one run of synchronous code leaves together, in a
 * microtask, so a lone call waits for nothing.
 */
export class Pipeline {
  readonly #link: Link;
  readonly #timeout: number;
  /** The period of the one timer that watches all deadlines. */
  readonly #tick: number;
  #watchdog: ReturnType<typeof setInterval> | undefined;
  /** The queue is `#queue` from `#head` on. */
  #queue: Job[] = [];
  #head = 0;
  #inFlight: Batch[] = [];
  #pendingJobs = 0;
  #pendingBytes = 0;
  #isScheduled = false;
  #courier: Courier | undefined;

  constructor(link: Link, timeout: number) {
    this.#link = link;
    this.#timeout = timeout;
    this.#tick = Math.min(timeout / 20, 100);
  }

  get isIdle(): boolean {
    return this.#pendingJobs === 0;
  }

  submit<Request, Result>(
    work: Work<Request, Result>,
    due = now() + this.#timeout,
  ): Promise<Result> {
    if (this.#pendingJobs >= MOST_PENDING_JOBS || this.#pendingBytes > MOST_PENDING_BYTES) {
      const message = `Too many calls are waiting for the backend to take one on ${describeKeys(work)}. Await some first.`;
      return Promise.reject(new KeygroveError("UNAVAILABLE", message));
    }
    return new Promise((resolve, reject) => {
      this.#queue.push(new Job(work, due, resolve, reject));
      this.#pendingBytes += work.bytes;
      if (this.#pendingJobs++ === 0) {
        this.#watchdog ??= setInterval(() => this.#expire(), this.#tick);
        keepAlive(this.#watchdog, true);
      }
      this.#schedule();
    });
  }

  #schedule(): void {
    if (this.#isScheduled || this.#head === this.#queue.length) return;
    this.#isScheduled = true;
    // A Promise job: Node's queueMicrotask would add async-hooks bookkeeping to every call.
    void Promise.resolve(this.#link.connection ?? this.#link.connect()).then(
      (connection) => this.#dispatch(connection),
      (error) => this.#failQueued(error),
    );
  }

  #dispatch(connection: Connection): void {
    this.#isScheduled = false;
    this.#courier ??= {
      connection,
      margin: 2 * this.#tick,
      settle: (job, result) => this.#settle(job, result),
      giveUp: (job) => this.#settle(job, this.#overdue(job)),
    };
    for (const batch of this.#takeBatches(connection)) {
      void batch.deliver(this.#courier).then(() => this.#land(batch));
    }
  }

  /** Moves every job that can go now from the queue into a new batch in flight. */
  #takeBatches(connection: Connection): Batch[] {
    const { concurrency = 1 } = connection;
    // Equal shares keep the client busy with one batch while the server works on another.
    const share = Math.max(LEAST_SHARE, Math.ceil(this.#pendingJobs / concurrency));
    const mostKeys = Math.min(share, MOST_BATCH_KEYS);
    const taken: Batch[] = [];
    const held = { jobs: [] as Job[], reads: new Claims(), writes: new Claims() };
    const last = Math.min(this.#queue.length, this.#head + WINDOW);
    let [end, blocked] = [this.#head, 0];
    while (end < last && (blocked < MOST_BLOCKED || taken.length === 0)) {
      const job = this.#queue[end++] as Job;
      if (job.state === "settled") continue;
      job.route ??= connection.routeOf?.(job.names, job.ranges);
      const latest = taken.findLast(
        ({ operation, route }) => operation === job.operation && route === job.route,
      );
      const open = latest?.hasRoomFor(job, mostKeys) ? latest : undefined;
      const hasRoom = open !== undefined || this.#busyLanes(job) < concurrency;
      const isBlocked =
        hasRoom &&
        (held.writes.overlaps(job) ||
          (job.writes && held.reads.overlaps(job)) ||
          this.#inFlight.some((batch) => batch !== open && batch.blocks(job)));
      if (isBlocked || !hasRoom) {
        blocked += Number(isBlocked);
        held.jobs.push(job);
        (job.writes ? held.writes : held.reads).add(job);
      } else if (open) {
        open.add(job);
      } else {
        const batch = new Batch(job);
        taken.push(batch);
        this.#inFlight.push(batch);
      }
    }
    this.#requeue(held.jobs, end);
    if (this.#inFlight.length === 0) this.#schedule();
    return taken;
  }

  #busyLanes(job: Job): number {
    return this.#inFlight.reduce((busy, batch) => busy + Number(batch.sharesLaneWith(job)), 0);
  }

  /** Makes `jobs` all that is left of the queue before `end`, without moving a long tail. */
  #requeue(jobs: Job[], end: number): void {
    if (end * 2 >= this.#queue.length) {
      this.#queue = end === this.#queue.length ? jobs : jobs.concat(this.#queue.slice(end));
      this.#head = 0;
    } else {
      this.#head = end - jobs.length;
      for (const [at, job] of jobs.entries()) this.#queue[this.#head + at] = job;
    }
  }

  #land(batch: Batch): void {
    this.#inFlight = this.#inFlight.filter((other) => other !== batch);
    this.#schedule();
  }

  #settle(job: Job, result: unknown): void {
    if (job.state === "settled") return;
    job.state = "settled";
    this.#pendingBytes -= job.bytes;
    if (--this.#pendingJobs === 0) keepAlive(this.#watchdog, false);
    if (result instanceof KeygroveError) job.reject(result);
    else job.resolve(result as never);
  }

  #failQueued(error: KeygroveError): void {
    this.#isScheduled = false;
    const jobs = this.#queue.slice(this.#head);
    this.#requeue([], this.#queue.length);
    for (const job of jobs) this.#settle(job, error);
  }

  /** Fails what would be overdue by the next tick, and frees the lanes of batches given up on. */
  #expire(): void {
    if (this.isIdle) this.stop();
    const limit = now() + this.#tick;
    for (const job of this.#jobs()) {
      if (job.due <= limit && job.state !== "settled") this.#settle(job, this.#overdue(job));
    }
    const waiting = this.#queue.slice(this.#head).filter(({ state }) => state !== "settled");
    this.#requeue(waiting, this.#queue.length);
    for (const batch of this.#inFlight) {
      if (batch.jobs.every(({ state }) => state === "settled")) this.#land(batch);
    }
  }

  #overdue(job: Job): KeygroveError {
    const keys = describeKeys(job);
    if (!job.writes || job.state !== "sent") {
      return timedOut(
        `waiting for the backend to ${job.writes ? "write" : "read"} ${keys}`,
        this.#timeout,
      );
    }
    return new KeygroveError(
      "OUTCOME_UNKNOWN",
      `The write to ${keys} was sent, and no answer came within the timeout of ${this.#timeout} ms. ` +
        "It was applied at most once: read to find out.",
    );
  }

  /** Stops the timer until the next submission. */
  stop(): void {
    clearInterval(this.#watchdog);
    this.#watchdog = undefined;
  }

  /** Resolves once every job submitted so far has settled. */
  async settled(): Promise<void> {
    for (const job of this.#jobs()) while (job.state !== "settled") await sleep(1);
  }

  #jobs(): Job[] {
    return this.#queue.slice(this.#head).concat(...this.#inFlight.map(({ jobs }) => jobs));
  }
}
