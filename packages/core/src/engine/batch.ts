import { asFault } from "../adapter-kit/faults.js";
import type { Connection } from "../contract/adapter.js";
import { KeygroveError } from "../errors.js";
import { Claims, describeKeys } from "./footprint.js";
import type { Job } from "./in-flight.js";
import { deadlineAt, now, sleep } from "./time.js";
import type { Operation } from "./work.js";

const MOST_BYTES = 4 * 1024 * 1024;
/** The waits before a transient fault is tried again. A server that is down fails calls quickly. */
const PAUSES: readonly number[] = [0, 10, 40, 160];

/** What a batch needs of its pipeline. */
export interface Courier {
  readonly connection: Connection;
  /** An adapter is asked to give up this much sooner, so that its more exact error is the one seen. */
  readonly margin: number;
  settle(job: Job, result: unknown): void;
  /** Fails the job as timed out. */
  giveUp(job: Job): void;
}

/** Jobs of one operation and route that travel together. */
export class Batch {
  readonly operation: Operation<unknown, unknown>;
  readonly jobs: Job[] = [];
  readonly route: string | undefined;
  readonly #claims = new Claims();
  #keys = 0;
  #bytes = 0;

  constructor(first: Job) {
    this.operation = first.operation;
    this.route = first.route;
    this.add(first);
  }

  /** Whether `job` would compete with this batch for the connection's `concurrency`. */
  sharesLaneWith({ operation, route }: Job): boolean {
    return operation.lane === this.operation.lane && route === this.route;
  }

  /** Whether `job` has to wait for this batch. */
  blocks(job: Job): boolean {
    return (job.writes || this.operation.lane === "write") && this.#claims.overlaps(job);
  }

  hasRoomFor(job: Job, mostKeys: number): boolean {
    return (
      this.operation.batches &&
      this.#keys + job.names.length <= mostKeys &&
      this.#bytes + job.bytes <= MOST_BYTES
    );
  }

  add(job: Job): void {
    this.jobs.push(job);
    this.#claims.add(job);
    this.#keys += job.names.length;
    this.#bytes += job.bytes;
  }

  /** Settles every job. What was surely not applied is sent again, so that one fault stays one. */
  async deliver(courier: Courier, jobs: readonly Job[] = this.jobs, tries = 0): Promise<void> {
    const writes = this.operation.lane === "write";
    // A write that is sent with hardly any time left could only end with its outcome unknown.
    const earliestDue = writes ? now() + 2 * courier.margin : 0;
    const sent: Job[] = [];
    const requests: unknown[] = [];
    let due = 0;
    for (const job of jobs) {
      if (job.due < earliestDue) courier.giveUp(job);
      if (job.state !== "waiting") continue;
      job.state = "sent";
      sent.push(job);
      requests.push(job.request);
      due = Math.max(due, job.due - courier.margin);
    }
    if (sent.length === 0) return;

    let results: readonly unknown[];
    try {
      results = await this.operation.send(courier.connection, requests, deadlineAt(due));
      if (results.length !== sent.length) throw new TypeError("too few or too many results");
    } catch (thrown) {
      results = new Array(sent.length).fill(asFault(thrown, writes));
    }
    const faults = settleAnswered(courier, sent, results);
    if (faults) await this.#retry(courier, faults, { due, tries, wasShared: sent.length > 1 });
  }

  /** Waits out a transient fault, and halves the jobs to find whose a lasting one is. */
  async #retry(
    courier: Courier,
    faults: ReadonlyMap<Job, KeygroveError>,
    { due, tries, wasShared }: { due: number; tries: number; wasShared: boolean },
  ): Promise<void> {
    const failed = [...faults.keys()];
    const isTransient = [...faults.values()].every((fault) => fault.transient);
    const pause = PAUSES[tries] ?? Number.POSITIVE_INFINITY;
    const timeToSpare = due - 2 * courier.margin - now();
    if (isTransient && pause < timeToSpare) {
      if (pause > 0) await sleep(pause);
      await this.deliver(courier, failed, tries + 1);
    } else if (!isTransient && wasShared && timeToSpare > 0) {
      const half = Math.ceil(failed.length / 2);
      await this.deliver(courier, failed.slice(0, half), tries);
      await this.deliver(courier, failed.slice(half), tries);
    } else {
      for (const [job, fault] of faults) courier.settle(job, naming(job, fault));
    }
  }
}

/** Settles the jobs that got an answer, and returns any that may be sent again. */
function settleAnswered(
  courier: Courier,
  jobs: readonly Job[],
  results: readonly unknown[],
): Map<Job, KeygroveError> | undefined {
  let faults: Map<Job, KeygroveError> | undefined;
  for (let at = 0; at < jobs.length; at++) {
    const job = jobs[at] as Job;
    const result = results[at];
    if (!(result instanceof KeygroveError)) courier.settle(job, result);
    else if (result.code === "OUTCOME_UNKNOWN") courier.settle(job, naming(job, result));
    else if (job.state === "sent") {
      job.state = "waiting";
      faults = (faults ?? new Map()).set(job, result);
    }
  }
  return faults;
}

/** A fault of the whole round trip, as this job's own. */
function naming(job: Job, { code, message, cause, keys }: KeygroveError): KeygroveError {
  const action = `${job.writes ? "Writing" : "Reading"} ${describeKeys(job)}`;
  return new KeygroveError(code, `${action}: ${message}`, { cause, keys });
}
