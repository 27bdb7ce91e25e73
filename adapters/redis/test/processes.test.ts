import { startRedis, startRelay } from "@keygrove/test-servers";
import {
  failedOpen,
  forFile,
  forTest,
  newStore,
  testProcesses,
} from "@keygrove/test-servers/scenarios";
import { describe, expect, test } from "vitest";

const server = await forFile(startRedis());

testProcesses(() => newStore(server.url));

describe.each(["redis://HOST", "redis+cluster://HOST", "redis+sentinel://HOST/grove"])(
  "a script exits by itself after failing to open %s",
  (form) => {
    test.each(["refuse", "stall"] as const)("when the server does %s", async (fault) => {
      const relay = await forTest(startRelay(server.port));
      relay[fault]();
      expect(await failedOpen(form.replace("HOST", `127.0.0.1:${relay.port}`), 1000)).toBe(
        "UNAVAILABLE",
      );
    });
  },
);
