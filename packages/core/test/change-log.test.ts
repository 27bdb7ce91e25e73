import { expect, test, vi } from "vitest";
import { deadlineIn, followChangeLog } from "../src/adapter.js";

test("a watch that is stopped while its log starts again tells nothing, and keeps no lease", async () => {
  let [starts, isLeased, finishStart] = [0, false, () => {}];
  const log = {
    async start() {
      if (++starts > 1) await new Promise<void>((resolve) => (finishStart = resolve));
      isLeased = true;
    },
    renew: () => true,
    read: () => undefined,
    stop: () => (isLeased = false),
  };
  const listener = { changed: vi.fn(), missed: vi.fn() };
  const stop = await followChangeLog(log, listener, { deadline: deadlineIn(5000), interval: 1 });
  await vi.waitFor(() => expect(starts).toBe(2));
  stop();
  finishStart();
  await new Promise(setImmediate);
  expect(listener.missed).not.toHaveBeenCalled();
  expect(isLeased).toBe(false);
});
