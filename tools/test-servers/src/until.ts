import { setTimeout as sleep } from "node:timers/promises";

/** Polls until `holds` is true. `what` ends the sentence "Gave up waiting for …". */
export async function until(
  what: string,
  holds: () => boolean | Promise<boolean>,
  timeout = 60_000,
): Promise<void> {
  const deadline = performance.now() + timeout;
  while (!(await holds())) {
    if (performance.now() > deadline) throw new Error(`Gave up waiting for ${what}`);
    await sleep(20);
  }
}
