import { invalidArgument } from "../arguments.js";
import { timeOf } from "../values/intrinsics.js";

/** The time of a valid Date, in milliseconds since 1970. */
export function expiryTime(expiresAt: Date): number {
  // A proxy of a Date holds no time of its own, but can be asked for it.
  const time =
    attempt(() => timeOf(expiresAt)) ?? attempt(() => timeOf(new Date(expiresAt.getTime())));
  if (time !== undefined && !Number.isNaN(time)) return time;
  throw invalidArgument("expiresAt", "a valid Date", expiresAt);
}

function attempt(read: () => number): number | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}
