// The suite shares a backend with other people's data. Before it clears or drops a store of its own,
// it shows on two more that the adapter keeps such calls to the store that they are made on.
import { randomUUID } from "node:crypto";
import { messageOf } from "@keygrove/core/adapter";
import { Client } from "../direct/client.js";
import { key, only, remove, set, stateAt } from "../direct/records.js";
import { ample, retrying } from "../direct/resending.js";
import type { Context } from "./context.js";
import { HOUR } from "./samples.js";
import type { ScratchStore } from "./scratch-store.js";

/** The title of the proof in a report. */
export const ISOLATION: string = "a call on one store harms no other";

/** The adapter has changed one store through another. No case may run on it. */
export class IsolationError extends Error {
  override readonly name: string = "IsolationError";
  /** The call that did it. */
  readonly call: string;

  constructor(call: string, effect: string = "changed another") {
    super(
      `${call} on one store ${effect}. The suite stops here: check any other data on this backend. ` +
        "Each member must keep to the store of its connection.",
    );
    this.call = call;
  }
}

/**
 * Throws `IsolationError` if a call on one store changes another. Says whether it could look.
 *
 * Up to its last step it names only random keys, so a call that forgets its store finds only the witness.
 * The last step removes a store as every case will.
 */
export async function proveIsolation(scratch: ScratchStore, context: Context): Promise<boolean> {
  const { removal } = scratch;
  const wanted = removal.means;
  removal.means = "close";
  const acting = await context.another();
  await Promise.all([context.closeAll(), acting.closeAll()]);
  const actor = new Client(await acting.connect());
  let bystander = new Client(await context.connect());
  const witness = key(randomUUID());
  const stateOf = async (): Promise<unknown> =>
    (await bystander.connection.migration?.readState(ample()))?.state?.revision;

  const version = await bystander.apply([set(witness, { ttl: HOUR })]).catch(() => undefined);
  if (!version || (await bystander.get(witness).catch(() => {}))?.version !== version) {
    await bystander.apply([remove(witness)]).catch(() => {});
    return false;
  }

  /** A call that fails in another way is left to the cases. */
  async function assertHarmless(name: string, call: () => unknown): Promise<void> {
    const answer = await (async () => call())().catch(() => undefined);
    await assertIntact(name, answer === "strayed");
  }

  async function assertIntact(name: string, hasStrayed: boolean = false): Promise<void> {
    const found = await bystander.get(witness).catch(() => undefined);
    if (found?.version === version && !hasStrayed) return;
    removal.means = "close";
    await bystander.apply([remove(witness)]).catch(() => {});
    throw new IsolationError(name);
  }

  // An adapter that ignores the name has one store. `claim` refuses that if it holds anything.
  if ((await actor.names({ ranges: [only(witness)] }).catch(() => [])).length > 0) {
    await bystander.apply([remove(witness)]);
    return true;
  }
  await assertHarmless("A set", () => actor.apply([set(witness)]));
  await assertHarmless("A delete", () => actor.apply([remove(witness)]));
  await assertHarmless("erase", () => actor.erase([only(witness)]));
  await assertHarmless("evict", async () => {
    // If it strays, it takes what expires first: this, or a key with less than a second to live.
    await bystander.apply([set(key(randomUUID()), { ttl: 1000 })]);
    return (await actor.evict({ keep: 1, limit: 1 })) > 0 && "strayed";
  });
  await assertHarmless("writeState", async () => {
    const state = stateAt(1, "open");
    const before = await stateOf();
    await actor.connection.migration?.writeState(0, state, ample());
    return (await stateOf()) !== before && "strayed";
  });
  removal.means = wanted;
  const { durable } = context.capabilities;
  // An open connection may go on answering from memory, or from a file that has been deleted.
  if (durable) await context.closeAll();
  await scratch.removeNeighbours().catch(() => {});
  const last = wanted === "drop" && actor.connection.drop ? "drop" : "A clear";
  try {
    if (durable) bystander = new Client(await retrying(context.connectAnew));
  } catch (fault) {
    removal.means = "close";
    throw new IsolationError(
      last,
      `was followed by a failure to reach another (${messageOf(fault)})`,
    );
  }
  await assertIntact(last);
  return true;
}
