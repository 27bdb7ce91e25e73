import { hash } from "@keygrove/hash";
import { expect, onTestFinished } from "vitest";
import { KeygroveError, migrationState, openStore } from "../src/index.js";

/** `adapter` with some members of its migration replaced. */
export function altered(adapter, alter, capabilities = {}) {
  const connect = (deadline) => {
    const connection = adapter.connect(deadline);
    const bound = (object, changes) =>
      new Proxy(object, {
        get: (_, name) => changes[name] ?? object[name]?.bind?.(object) ?? object[name],
      });
    const migration = bound(connection.migration, alter(connection.migration));
    return bound(connection, { migration });
  };
  return { ...adapter, capabilities: { ...adapter.capabilities, ...capabilities }, connect };
}

export async function opened(adapter, options) {
  const store = await openStore(adapter, options);
  onTestFinished(() => store.close());
  return store;
}

export async function pair() {
  const [from, to] = [hash({ store: "old" }), hash({ store: "new" })];
  const app = await opened(from, { next: to });
  await app.set("k", 1);
  return { from, to, app };
}

/** `adapter` behind a link that refuses to connect and to read the state while it `isDown`. */
export function breakable(adapter) {
  const link = { isDown: false, refusals: 0 };
  const check = () => {
    if (!link.isDown) return;
    link.refusals++;
    throw new KeygroveError("UNAVAILABLE", "down");
  };
  const reading = altered(adapter, (real) => ({ readState: () => check() ?? real.readState() }));
  const connect = (deadline) => check() ?? reading.connect(deadline);
  return Object.assign(link, { adapter: { ...reading, connect } });
}

export function heardWarnings() {
  const warnings = [];
  const hear = ({ message }) => warnings.push(message);
  process.on("warning", hear);
  onTestFinished(() => void process.off("warning", hear));
  return warnings;
}

export const PATIENT = { timeout: 30_000 };
export const phaseOf = ({ note }) => JSON.parse(note).phase;
export const statesOf = (...adapters) => Promise.all(adapters.map((one) => migrationState(one)));
export const failure = (code, message) => ({ code, message: expect.stringMatching(message) });
export const lostReply = () => new KeygroveError("OUTCOME_UNKNOWN", "The reply was lost.");
