import type { Awaitable, ChangeListener, Deadline } from "../contract/adapter.js";
import { now, startTimer, type Timer } from "../runtime/timers.js";
import { deadlineIn } from "./deadlines.js";

/** Writers log their changes only while a watcher holds a lease, which lasts this long. */
export const LEASE_MILLISECONDS = 30_000;
/** Logged changes may be trimmed once they are this old. */
export const RETENTION_MILLISECONDS = 60_000;
const RENEWAL_MILLISECONDS = LEASE_MILLISECONDS / 3;
const PAUSE_AFTER_FAULT = 500;

/** A backend's record of recent changes, for `followChangeLog`. */
export interface ChangeLog {
  /** Takes a lease and puts the cursor at the end. Every commit not yet visible will be logged. */
  start(deadline: Deadline): Awaitable<void>;
  /** Extends the lease. False if it had lapsed. */
  renew(deadline: Deadline): Awaitable<boolean>;
  /** The names logged since the cursor, which moves on. Undefined if they cannot all be given. */
  read(deadline: Deadline): Awaitable<readonly string[] | undefined>;
}

/** `Connection.watch` for a backend that can only be polled. Its timer keeps the process alive. */
export async function followChangeLog(
  log: ChangeLog,
  listener: ChangeListener,
  { deadline, interval }: { deadline: Deadline; interval: number },
): Promise<() => void> {
  const timeout = deadline.remaining();
  let renewedAt = now();
  let isIntact = true;
  let isStopped = false;
  let timer: Timer;

  const poll = async (): Promise<void> => {
    const startedAt = now();
    if (isIntact && startedAt - renewedAt > RENEWAL_MILLISECONDS) {
      isIntact =
        startedAt - renewedAt < LEASE_MILLISECONDS && (await log.renew(deadlineIn(timeout)));
      renewedAt = startedAt;
    }
    const names = isIntact ? await log.read(deadlineIn(timeout)) : undefined;
    if (isStopped) return;
    if (names) return listener.changed(names);
    await log.start(deadlineIn(timeout));
    [isIntact, renewedAt] = [true, startedAt];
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

  await log.start(deadline);
  pollAfter(interval);
  return () => {
    isStopped = true;
    timer.cancel();
  };
}
