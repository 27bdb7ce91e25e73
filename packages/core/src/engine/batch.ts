import type { Connection } from "../contract/adapter.js";
import { KeygroveError, messageOf } from "../errors.js";
import { Claims, describeKeys } from "./footprint.js";
import type { Job, Operation } from "./job.js";
import { deadlineAt, now, sleep } from "./time.js";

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

/** The `KeygroveError` for whatever an adapter threw. */
export function asFault(thrown: unknown, mayHaveWritten: boolean): KeygroveError {
  if (thrown instanceof KeygroveError) return thrown;
  return new KeygroveError(
    mayHaveWritten ? "OUTCOME_UNKNOWN" : "UNAVAILABLE",
    `The adapter failed: ${messageOf(thrown)}`,
    { cause: thrown },
  );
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
    // A write that is sent with hardly any time left could only end with its outcome unknown.
    const earliestDue = this.operation.lane === "write" ? now() + 2 * courier.margin : 0;
    for (const job of jobs) if (job.due < earliestDue) courier.giveUp(job);
    const waiting = jobs.filter((job) => job.state === "waiting");
    if (waiting.length === 0) return;
    const due = waiting.reduce((latest, job) => Math.max(latest, job.due), 0) - courier.margin;
    const faults = await this.#send(courier, waiting, due);
    if (faults.size === 0) return;

    const failed = [...faults.keys()];
    const isTransient = [...faults.values()].every((fault) => fault.transient);
    const pause = PAUSES[tries] ?? Number.POSITIVE_INFINITY;
    if (isTransient && now() + pause + 2 * courier.margin < due) {
      if (pause > 0) await sleep(pause);
      await this.deliver(courier, failed, tries + 1);
    } else if (!isTransient && waiting.length > 1 && now() + 2 * courier.margin < due) {
      const half = Math.ceil(failed.length / 2);
      await this.deliver(courier, failed.slice(0, half), tries);
      await this.deliver(courier, failed.slice(half), tries);
    } else {
      for (const [job, fault] of faults) courier.settle(job, naming(job, fault));
    }
  }

  /** Settles the jobs that got an answer, and returns those that may be sent again. */
  async #send(courier: Courier, jobs: Job[], due: number): Promise<Map<Job, KeygroveError>> {
    const requests = jobs.map((job) => {
      job.state = "sent";
      return job.request;
    });
    let results: readonly unknown[];
    try {
      results = await this.operation.send(courier.connection, requests, deadlineAt(due));
      if (results.length !== jobs.length) throw new TypeError("too few or too many results");
    } catch (thrown) {
      results = new Array(jobs.length).fill(asFault(thrown, this.operation.lane === "write"));
    }
    const faults = new Map<Job, KeygroveError>();
    jobs.forEach((job, at) => {
      const result = results[at];
      if (!(result instanceof KeygroveError)) courier.settle(job, result);
      else if (result.code === "OUTCOME_UNKNOWN") courier.settle(job, naming(job, result));
      else if (job.state === "sent") {
        job.state = "waiting";
        faults.set(job, result);
      }
    });
    return faults;
  }
}

/** A fault of the whole round trip, as this job's own. */
function naming(job: Job, { code, message, cause, keys }: KeygroveError): KeygroveError {
  const action = `${job.writes ? "Writing" : "Reading"} ${describeKeys(job)}`;
  return new KeygroveError(code, `${action}: ${message}`, { cause, keys });
}
