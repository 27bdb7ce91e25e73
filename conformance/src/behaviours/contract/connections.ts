import assert from "node:assert/strict";
import { deadlineIn } from "@keygrove/core/adapter";
import { Listener } from "../../direct/listener.js";
import { commit, key, set } from "../../direct/records.js";
import { eventually } from "../../suite/assertions.js";
import { type Case, rule, ruleIf } from "../../suite/case.js";

/** More than a pool of the caller's would grow by. */
const CONNECTIONS: number = 24;

/** A password after a user's name or as a parameter, unless stars stand for it. */
const PASSWORD: RegExp =
  /:\/\/[^/@:]*:(?!\*+@)[^/@]+@|[?&;\s](?:password|pwd)=(?!\*+(?:[&;\s]|$))[^&;\s]/i;

/** What an adapter says of itself, and what `close` releases. */
export const connections: readonly Case[] = [
  rule("the location holds no password", async ({ adapter }) => {
    assert.ok(!PASSWORD.test(adapter.location), "The adapter's location holds a password.");
  }),

  ruleIf(["shared"], "closed connections keep no process alive", async (context) => {
    // Short, so that a timer which a call has left running ends while the case waits.
    const soon = () => deadlineIn(5000);
    await context.closeAll();
    const before = process.getActiveResourcesInfo().length;
    for (let round = 0; round < CONNECTIONS; round++) {
      const connection = await context.connect();
      const stop = await connection.watch?.(new Listener(), soon());
      const log = connection.migration?.changeLog();
      await log?.start(soon());
      await connection.write([commit([set(key("k"))])], soon());
      await connection.read([key("k")], soon());
      log?.stop?.();
      await stop?.();
      await context.disconnect(connection);
    }
    await eventually(() => {
      const open = process.getActiveResourcesInfo();
      const problem = `${CONNECTIONS} closed connections left these open: ${[...new Set(open)].join(", ")}.`;
      assert.ok(open.length - before < CONNECTIONS - 4, problem);
    });
  }),
];
