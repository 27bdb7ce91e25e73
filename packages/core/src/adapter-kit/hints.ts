import type { Awaitable, ChangeListener, Connection, Deadline } from "../contract/adapter.js";
import { startTimer } from "../runtime/timers.js";

const COMPARE_MILLISECONDS = 200;

/** Ends a subscription. */
export type Stop = () => Awaitable<void>;

/** Subscribes to the changes of `connection`. Without `watch`, calls `missed` at an interval. */
export function hintsOf(
  connection: Connection,
  listener: ChangeListener,
  deadline: Deadline,
): Awaitable<Stop> {
  if (connection.watch) return connection.watch(listener, deadline);
  const compare = (): void => {
    timer = startTimer(compare, COMPARE_MILLISECONDS);
    listener.missed();
  };
  let timer = startTimer(compare, COMPARE_MILLISECONDS);
  return () => timer.cancel();
}
