import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { expect, test } from "vitest";

/** Runs `body` on the built packages, in a process whose timers and ticks never fire. */
async function withFakeTimers(body: string): Promise<unknown[]> {
  const program = `
    import { writeSync } from "node:fs";
    import { createStore } from "@keygrove/core";
    import { hash } from "@keygrove/hash";
    import { KeygroveSessionStore } from "@keygrove/session";

    const seen = [];
    process.on("exit", () => writeSync(1, JSON.stringify(seen)));
    const store = createStore(hash());
    const sessions = new KeygroveSessionStore({ store });

    process.nextTick = () => {};
    for (const name of ["queueMicrotask", "setImmediate", "setTimeout", "setInterval"]) {
      globalThis[name] = () => ({ ref() {}, unref() {} });
    }
    ${body}`;
  const args = ["--input-type=module", "--eval", program];
  const { stdout } = await promisify(execFile)(process.execPath, args, {
    cwd: import.meta.dirname,
  });
  return JSON.parse(stdout);
}

test("results and faults are called back under fake timers, and never synchronously", async () => {
  const seen = await withFakeTimers(`
    sessions.set("id", { cookie: {}, user: "ada" }, () => {
      seen.push("saved");
      sessions.get("id", async (_, session) => {
        seen.push(session.user);
        await store.close();
        sessions.get("id", (error) => seen.push(error.code));
      });
    });
    seen.push("returned");`);
  expect(seen).toEqual(["returned", "saved", "ada", "CLOSED"]);
});

test.each([
  { outcome: "result", before: "", given: null },
  { outcome: "fault", before: "await store.close();", given: "CLOSED" },
])("a callback that throws on a $outcome is called once, and its error surfaces", async (row) => {
  const seen = await withFakeTimers(`
    process.on("uncaughtException", (error) => seen.push(error.message));
    ${row.before}
    sessions.get("id", (error) => {
      seen.push(error?.code ?? null);
      throw new Error("thrown by the callback");
    });`);
  expect(seen).toEqual([row.given, "thrown by the callback"]);
});
