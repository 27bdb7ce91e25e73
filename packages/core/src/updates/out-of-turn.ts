import type { Content } from "../contract/records.js";
import type { Engine } from "../engine/engine.js";
import type { Call } from "../engine/ticket.js";
import { rerun, type Verdict } from "./reruns.js";
import { type Snapshot, snapshotOf } from "./snapshot.js";
import { Update } from "./update.js";

/**
 * Finishes an update whose callback gave up its ticket: it commits like a transaction, and reruns
 * like one. That callback ran on `snapshot`, from the time `startedAt`.
 */
export async function finishOutOfTurn(
  engine: Engine,
  update: Update,
  snapshot: Snapshot,
  startedAt: number,
): Promise<void> {
  const { clock, table } = engine;
  const { name, ticket, content } = update;
  const { budget, group, parent } = ticket;
  if (!content) return update.settle();
  // From here on its steps time out for it, and say whether a write was sent.
  clock.remove(update);
  let [{ check }, since] = [snapshot, startedAt];
  const commit = async (content: Content, call: Call): Promise<Verdict<Content>> => {
    const took = clock.time - since;
    const { ok } = await engine.write(engine.commitOf([check], [{ name, content }]), call);
    return ok ? { result: content } : { conflicts: [name], reads: [name], took };
  };
  const attempt = async (call: Call, late: () => Error): Promise<Verdict<Content>> => {
    const fresh = snapshotOf(name, await engine.read(name, call));
    [check, since] = [fresh.check, clock.time];
    return commit(await budget.within(Promise.resolve(update.revise(fresh.content)), late), call);
  };

  // An update that it let in, and that is still in its callback, was called later.
  const aheadOfLaterUpdate = (): Call => {
    const first = table.firstOn(name);
    return {
      budget,
      group,
      parent,
      overtakes: first?.holder instanceof Update ? first : undefined,
    };
  };
  const verdict = await commit(content, aheadOfLaterUpdate());
  if ("result" in verdict) return update.succeed(verdict.result);
  budget.refund(verdict.took);
  const again = (): Promise<Content> =>
    rerun(engine, aheadOfLaterUpdate(), verdict, attempt, () => update.outOfTries());
  update.succeed(await update.inContext(again));
}
