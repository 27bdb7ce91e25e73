import { Callback, holdLimit, usualHoldTime } from "../engine/callback.js";
import type { Engine } from "../engine/engine.js";
import { NONE } from "../engine/footprint.js";
import type { Call, Ticket } from "../engine/ticket.js";

const MOST_TRIES = 100;

/** A run of a callback whose commit lost to another writer. */
export interface Loss {
  readonly conflicts: readonly string[];
  /** All that it read. */
  readonly reads: readonly string[];
  /** The milliseconds that it took. */
  readonly took: number;
}

/** What became of one run. */
export type Verdict<R> = { readonly result: R } | Loss;

/**
 * Runs `attempt` until it commits, or throws what `outOfTries` gives. Losers take turns in the
 * fair queue of each key that they lost on. For its turn, a run keeps the handle's writers off
 * all that it read before, so only another handle can beat it again. Readers go on as usual.
 */
export async function rerun<R>(
  engine: Engine,
  call: Call,
  first: Loss,
  attempt: (call: Call, late: () => Error) => Promise<Verdict<R>>,
  outOfTries: (conflicts: readonly string[]) => Error,
): Promise<R> {
  const { budget } = call;
  const contended = new Set<string>();
  const late = (): Error => outOfTries(loss.conflicts);
  let loss = first;
  let turn: Ticket | undefined;
  try {
    for (let tries = 1; tries < MOST_TRIES && (await budget.backOff(tries)); tries++) {
      if (!turn || turn.isReleased || loss.conflicts.some((name) => !contended.has(name))) {
        turn?.release(false);
        for (const name of loss.conflicts) contended.add(name);
        turn = engine.fairQueues.enter({ names: [...contended], ranges: NONE, writes: true }, call);
        await engine.ready(turn, late);
      }
      const verdict = await runGuarded(engine, turn, call.overtakes, loss, late, attempt);
      if (!("result" in verdict)) {
        loss = verdict;
        continue;
      }
      turn.release(true);
      return verdict.result;
    }
    throw late();
  } finally {
    turn?.release(false);
  }
}

async function runGuarded<R>(
  engine: Engine,
  turn: Ticket,
  overtakes: Ticket | undefined,
  { reads, took }: Loss,
  late: () => Error,
  attempt: (call: Call, late: () => Error) => Promise<Verdict<R>>,
): Promise<Verdict<R>> {
  const { budget, group } = turn;
  const { clock } = budget;
  turn.isInCallback = true;
  const guard = engine.table.enter(
    { names: reads, ranges: NONE, writes: false },
    { budget, group, parent: turn, overtakes },
  );
  // Long enough for this callback, and short enough that those who wait can still write.
  const holdTime = Math.min(Math.max(usualHoldTime(clock), 2 * took), 0.75 * clock.timeout);
  const mustYield = holdLimit([turn, guard], clock, holdTime);
  const waiter = {
    onTick(): void {
      if (mustYield()) for (const ticket of [turn, guard]) ticket.release(false);
    },
  };
  try {
    await engine.ready(guard, late);
    clock.add(waiter);
    const verdict = await new Callback(guard).run(() =>
      attempt({ budget, group, parent: guard }, late),
    );
    guard.release("result" in verdict);
    return verdict;
  } finally {
    clock.remove(waiter);
    guard.release(false);
    turn.isInCallback = false;
  }
}
