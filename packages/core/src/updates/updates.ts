import type { Check, Content, Entry, Outcome } from "../contract/records.js";
import { Budget } from "../engine/budget.js";
import { holdLimit, usualHoldTime } from "../engine/callback.js";
import type { Engine } from "../engine/engine.js";
import { NONE } from "../engine/footprint.js";
import { listOf } from "../engine/pending-commit.js";
import type { Call } from "../engine/ticket.js";
import { reading, writing } from "../engine/work.js";
import { KeygroveError, quote } from "../errors.js";
import { now, startTimer } from "../runtime/timers.js";
import { rerun, type Verdict } from "./reruns.js";
import { type Revision, type Snapshot, Update } from "./update.js";

/** Updates share a commit until their callbacks have taken this long. */
const ROUND_MILLISECONDS = 50;

/** What a group of updates made of a key. */
interface Round {
  readonly members: Update[];
  /** Undefined if every one failed. */
  content: Content | undefined;
  /** The next update, if its callback was started on `content` and is too slow to wait for. */
  slow?: { update: Update; result: Promise<Content> };
}

/** The condition that a key is still as `entry` shows it. */
export function unchanged(name: string, entry: Entry | undefined): Check {
  return { name, condition: entry ? { version: entry.version } : "absent" };
}

/**
 * Read-modify-write of single keys, by group commit: the update at the front of a key's queue leads
 * a round in which those directly behind it share its read and its commit.
 */
export class Updates {
  readonly #engine: Engine;
  /** How many unsettled updates of each name have given up their tickets. */
  readonly #yielded = new Map<string, number>();

  constructor(engine: Engine) {
    this.#engine = engine;
  }

  /** Resolves to the last result of `revise`, once that is stored. */
  apply(name: string, revise: Revision, runsUserCode: boolean): Promise<Content> {
    const footprint = { names: listOf(name), ranges: NONE, writes: true };
    const ticket = this.#engine.table.enter(footprint, this.#engine.newCall());
    const update = new Update(name, ticket, revise, runsUserCode, this.#startLeading);
    if (ticket.blocked === 0) update.onReady();
    return update.result;
  }

  /** Like `apply`, for a revision that never waits. Undefined if the backend would have to. */
  applyAtOnce(name: string, revise: Revision): Content | undefined {
    const engine = this.#engine;
    const connection = engine.link.connection;
    if (!connection?.readNow || !connection.writeNow || !engine.table.isFree(name, true))
      return undefined;
    const entry = engine.readNow(name);
    if (entry === null) return undefined;
    const { content: current, check } = snapshotOf(name, entry);
    const content = revise(current) as Content;
    // Checked all the same: a backend that answers at once can still be shared with other processes.
    const outcome = engine.write(engine.commitOf([check], [{ name, content }])) as Outcome;
    return outcome.ok ? content : undefined;
  }

  readonly #startLeading = (leader: Update): void => {
    this.#lead(leader).catch((error: unknown) => leader.fail(error));
  };

  async #lead(leader: Update): Promise<void> {
    const { ticket } = leader;
    for (let losses = 1; !leader.isSettled; losses++) {
      const { headStart } = leader;
      leader.headStart = undefined;
      const snapshot = headStart?.snapshot ?? (await this.#read(leader));
      if (leader.isSettled) return;
      const startedAt = this.#engine.clock.time;
      try {
        const result = headStart?.result ?? leader.run(snapshot.content);
        if (result instanceof Promise) this.#limitHold(leader);
        leader.outcome = { content: result instanceof Promise ? await result : result };
      } catch (error) {
        leader.outcome = { error };
      }
      leader.checkHold = undefined;
      if (leader.isSettled) return;
      if (ticket.isReleased) return this.#finishOutOfTurn(leader, snapshot, startedAt);
      // Calls that the callback made and did not await stand ahead of it.
      if (ticket.blocked > 0) await leader.untilReady();
      if (leader.isSettled || !ticket.budget.allowsWrite)
        return leader.settle({ error: leader.timedOut() });
      await this.#playRound(leader, snapshot);
      if (!leader.isSettled) await ticket.budget.backOff(losses);
    }
  }

  async #read(leader: Update): Promise<Snapshot> {
    const { name, ticket } = leader;
    try {
      return snapshotOf(name, await this.#engine.step(ticket, reading(name)));
    } catch (error) {
      // A fault is that of all who would have shared the read. Running out of time is not.
      const sharing: Update[] = [];
      for (let next = followerOf(leader); next; next = followerOf(next)) sharing.push(next);
      if (ticket.budget.allowsWrite) for (const update of sharing) update.fail(error);
      throw error;
    }
  }

  /** Each update that has yielded halves the time of the next, so that many block as long as two. */
  #limitHold(leader: Update): void {
    const { name, ticket } = leader;
    const engine = this.#engine;
    const count = (change: number): void => {
      const updates = (this.#yielded.get(name) ?? 0) + change;
      if (updates === 0) this.#yielded.delete(name);
      else this.#yielded.set(name, updates);
    };
    const holdTime = Math.floor(usualHoldTime(engine.clock) / 2 ** (this.#yielded.get(name) ?? 0));
    const mustYield = holdLimit([ticket], engine.clock, holdTime);
    leader.checkHold = () => {
      if (!mustYield()) return;
      leader.checkHold = undefined;
      count(+1);
      void engine.keepOpenFor(leader.result.catch(() => {})).then(() => count(-1));
      ticket.release(false);
    };
    leader.checkHold();
  }

  /** Settles the leader and those that join it, unless another handle wrote first. */
  async #playRound(leader: Update, snapshot: Snapshot): Promise<void> {
    const engine = this.#engine;
    const { name, ticket } = leader;
    const round: Round = { members: [leader], content: contentOf(leader) };
    const { members } = round;
    let next: Snapshot | undefined;
    ticket.retain();
    try {
      await gather(round, snapshot, now() + Math.min(ROUND_MILLISECONDS, engine.clock.tick));
      if (members.some(({ isSettled }) => isSettled)) return;
      const { content } = round;
      // With nothing to write, the read alone justifies the failures.
      const commit = content && engine.commitOf([snapshot.check], [{ name, content }]);
      if (commit && !(await engine.step(ticket, writing(commit), budgetFor(members))).ok) {
        for (const one of members) if (!one.ticket.budget.allowsRetry) one.fail(outOfTries(name));
        return;
      }
      next = commit
        ? { content, check: { name, condition: { version: commit.version } } }
        : snapshot;
      for (const one of members) one.settle();
    } catch (error) {
      for (const one of members) one.settle({ error });
    } finally {
      for (const one of members) one.commitBudget = undefined;
      // A ttl counts from its commit, so a result that repeats one cannot wait for the next.
      if (round.slow && next && next.content?.ttl === undefined) {
        round.slow.update.headStart = { result: round.slow.result, snapshot: next };
      } else round.slow?.update.abandonRun();
      ticket.release(true);
    }
  }

  /** Having lost its place, an update commits like a transaction, and reruns like one. */
  async #finishOutOfTurn(update: Update, snapshot: Snapshot, startedAt: number): Promise<void> {
    const engine = this.#engine;
    const { clock, table } = engine;
    const { name, ticket } = update;
    const { budget, parent } = ticket;
    const content = contentOf(update);
    if (!content) return update.settle();
    clock.remove(update);
    const commit = async (
      call: Call,
      check: Check,
      content: Content,
      since: number,
    ): Promise<Verdict<Content>> => {
      const took = clock.time - since;
      const { ok } = await engine.write(engine.commitOf([check], [{ name, content }]), call);
      return ok ? { result: content } : { conflicts: [name], reads: [name], took };
    };
    const attempt = async (call: Call, late: () => Error): Promise<Verdict<Content>> => {
      const since = clock.time;
      const { content: current, check } = snapshotOf(name, await engine.read(name, call));
      return commit(
        call,
        check,
        await budget.within(Promise.resolve(update.revise(current)), late),
        since,
      );
    };
    // An update that it let in, and that is still in its callback, was called later.
    const first = table.firstOn(name);
    const overtakes = first?.holder instanceof Update ? first : undefined;
    const verdict = await commit({ budget, parent, overtakes }, snapshot.check, content, startedAt);
    if ("result" in verdict) return update.succeed(verdict.result);
    // That run was lost to letting others in, which is not to cost it its time.
    budget.due += verdict.took;
    const again = (): Promise<Content> =>
      rerun(engine, ticket, verdict, attempt, () => outOfTries(name));
    update.succeed(await update.inContext(again));
  }
}

/** Runs the updates behind the round's members, each on the result so far, until the time `end`. */
async function gather(round: Round, snapshot: Snapshot, end: number): Promise<void> {
  let update = followerOf(round.members[0] as Update);
  for (; update?.ticket.budget.allowsWrite && now() < end; update = followerOf(update)) {
    try {
      const result = update.run(round.content ?? snapshot.content);
      if (result instanceof Promise && !(await endsInTime(update, result, end))) {
        round.slow = { update, result };
        return;
      }
      round.content = result instanceof Promise ? await result : result;
      update.outcome = { content: round.content };
    } catch (error) {
      update.outcome = { error };
    }
    round.members.push(update);
  }
}

/** False at once if the callback makes a call that has to wait, as that may be for this round. */
function endsInTime(update: Update, result: Promise<Content>, end: number): Promise<boolean> {
  return new Promise((resolve) => {
    const answer = (hasEnded: boolean) => (): void => {
      timer.cancel();
      resolve(hasEnded);
    };
    const timer = startTimer(() => resolve(false), Math.max(0, end - now()));
    update.wake = answer(false);
    if (update.hasBlockedChild) update.wake();
    result.then(answer(true), answer(true));
  });
}

/** The update directly behind, unless it has begun: it stands behind the calls of its own callback. */
function followerOf({ ticket }: Update): Update | undefined {
  const next = ticket.follower(
    ({ holder }) => holder instanceof Update && holder.state === "waiting" && !holder.headStart,
    (ahead) => ahead === ticket,
  );
  return next?.holder as Update | undefined;
}

/** The time of the member that has most. Each of the others still times out by its own. */
function budgetFor(members: readonly Update[]): Budget {
  const { budget: own } = (members[0] as Update).ticket;
  const most = members.reduce((left, { ticket }) => Math.max(left, ticket.budget.left), 0);
  const shared = members.length === 1 ? own : new Budget(own.clock, most);
  for (const update of members) {
    update.commitBudget = shared;
    update.ticket.budget.startWaiting();
  }
  return shared;
}

function contentOf({ outcome }: Update): Content | undefined {
  return outcome && "content" in outcome ? outcome.content : undefined;
}

function snapshotOf(name: string, entry: Entry | undefined): Snapshot {
  const check = unchanged(name, entry);
  if (!entry) return { content: undefined, check };
  const { kind, data, meta, expiresAt } = entry;
  return { content: { kind, data, meta, ttl: undefined, expiresAt }, check };
}

function outOfTries(name: string): KeygroveError {
  return new KeygroveError(
    "CONFLICT",
    `Other writers kept changing ${quote(name)} until the timeout, and nothing was written. Try again.`,
    { keys: [name] },
  );
}
