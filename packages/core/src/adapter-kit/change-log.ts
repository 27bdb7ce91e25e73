import type { ChangeListener, Deadline } from "../contract/adapter.js";
import type { ChangeLog } from "../contract/migration.js";
import { now, startTimer, type Timer } from "../runtime/timers.js";
import { deadlineIn } from "./deadlines.js";

/** Writers log their changes only while a watcher holds a lease, which lasts this long. */
export const LEASE_MILLISECONDS = 30_000;
/** Logged changes may be trimmed once they are this old. */
export const RETENTION_MILLISECONDS = 60_000;
const RENEWAL_MILLISECONDS = LEASE_MILLISECONDS / 3;
const PAUSE_AFTER_FAULT = 500;

/** Reads a log, and keeps its lease. */
export class LogReader {
  readonly #log: ChangeLog;
  #renewedAt = 0;

  constructor(log: ChangeLog) {
    this.#log = log;
  }

  async start(deadline: Deadline): Promise<void> {
    this.#renewedAt = now();
    await this.#log.start(deadline);
  }

  /** As `ChangeLog.read`. After undefined or a fault, only `start` makes it whole again. */
  async read(deadline: Deadline): Promise<readonly string[] | undefined> {
    const age = now() - this.#renewedAt;
    if (age > RENEWAL_MILLISECONDS) {
      this.#renewedAt += age;
      if (age >= LEASE_MILLISECONDS || !(await this.#log.renew(deadline))) return undefined;
    }
    return this.#log.read(deadline);
  }
}

/**
 * `Connection.watch` for a backend that can only be polled. Its timer keeps the process alive. The log
 * must have reclaimed entries too, and give undefined where watchers are to be told `missed`.
 */
export async function followChangeLog(
  log: ChangeLog,
  listener: ChangeListener,
  { deadline, interval }: { deadline: Deadline; interval: number },
): Promise<() => void> {
  const timeout = deadline.remaining();
  const reader = new LogReader(log);
  let isIntact = true;
  let isStopped = false;
  let timer: Timer;

  const poll = async (): Promise<void> => {
    const names = isIntact ? await reader.read(deadlineIn(timeout)) : undefined;
    if (isStopped) return;
    if (names) return listener.changed(names);
    await reader.start(deadlineIn(timeout));
    // A stop that came meanwhile found no lease to release.
    if (isStopped) return log.stop?.();
    isIntact = true;
    listener.missed();
  };
  const pollAfter = (pause: number): void => {
    if (isStopped) return;
    timer = startTimer(() => {
      poll().then(
        () => pollAfter(interval),
        () => {
          // The watch compares its whole subtree once the backend is back, so nothing is lost.
          isIntact = false;
          pollAfter(PAUSE_AFTER_FAULT);
        },
      );
    }, pause);
  };

  await reader.start(deadline);
  pollAfter(interval);
  return () => {
    isStopped = true;
    timer.cancel();
    log.stop?.();
  };
}
