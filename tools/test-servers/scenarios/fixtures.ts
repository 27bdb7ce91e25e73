import { randomUUID } from "node:crypto";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { inspect } from "node:util";
import { KeygroveError, open, type Store } from "keygrove";
import { afterAll, expect, onTestFinished } from "vitest";

interface Stoppable {
  stop(): Promise<void>;
}

/** Has every character that a URL must escape. */
export const AWKWARD_PASSWORD = `s3cr3t @:/?#%&=+,"'\\ö`;

/** Starts a server for the rest of the file. Await it at the top level. */
export async function forFile<T extends Stoppable>(starting: Promise<T>): Promise<T> {
  afterAll(async () => (await starting).stop());
  return starting;
}

/** Starts a server for the rest of the test. */
export async function forTest<T extends Stoppable>(starting: Promise<T>): Promise<T> {
  const server = await starting;
  onTestFinished(() => server.stop());
  return server;
}

/** Opens a store for the rest of the test. */
export async function opened(...args: Parameters<typeof open>): Promise<Store> {
  const store = await open(...args);
  onTestFinished(() => store.close());
  return store;
}

/** The URL of a store that nobody has used, on the same server or file. */
export function newStore(url: string): string {
  return `${url}${url.includes("?") ? "&" : "?"}store=s${randomUUID().slice(0, 8)}`;
}

/** An empty folder for the rest of the test. */
export function scratchFolder(): string {
  const folder = mkdtempSync(join(tmpdir(), "keygrove-test-"));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** The KeygroveError that `call` must reject with. */
export async function faultOf(call: Promise<unknown>): Promise<KeygroveError> {
  const result = await call.catch((error: unknown) => error);
  expect(result).toBeInstanceOf(KeygroveError);
  return result as KeygroveError;
}

/** "ok", or the code that `call` rejects with. */
export function outcomeOf(call: Promise<unknown>): Promise<string> {
  return call.then(
    () => "ok",
    (error: KeygroveError) => error.code,
  );
}

/** Fails if the deepest inspection of `subject` shows the start of `AWKWARD_PASSWORD`. */
export function expectNoPassword(subject: unknown): void {
  const everything = { depth: Infinity, showHidden: true, maxStringLength: Infinity };
  expect(inspect(subject, everything)).not.toContain("s3cr3t");
}

/** `count` entries for `setMany`, named `prefix/0` and up. */
export function numbered(prefix: string, count: number): [string, number][] {
  return Array.from({ length: count }, (_, index) => [`${prefix}/${index}`, index]);
}
