// A sound backend may fail a call with a transient fault. The Store sends it again, and so do the cases.
import { setTimeout as sleep } from "node:timers/promises";
import {
  type Awaitable,
  type Connection,
  type Deadline,
  deadlineIn,
  KeygroveError,
} from "@keygrove/core/adapter";

const AMPLE_TIME: number = 120_000;

const ampleDeadlines: WeakSet<Deadline> = new WeakSet();

/** Ample time for a call that is not `resending`'s to repeat, as when its first answer is judged. */
export function ampleOnce(): Deadline {
  return deadlineIn(AMPLE_TIME);
}

/** The time that a call has where neither its time nor its faults are the subject. */
export function ample(): Deadline {
  const deadline = ampleOnce();
  ampleDeadlines.add(deadline);
  return deadline;
}

/** Whether the Store would send the work again after this, with no change of the store's state. */
export function isTransient(fault: unknown): boolean {
  if (!(fault instanceof KeygroveError)) return false;
  return fault.transient && fault.code !== "OUTCOME_UNKNOWN" && fault.code !== "MOVED";
}

/** Makes the call again after a transient fault. */
export async function retrying<T>(
  call: (deadline: Deadline) => Awaitable<T>,
  deadline: Deadline = ampleOnce(),
): Promise<T> {
  for (; ; await sleep(2)) {
    try {
      return await call(deadline);
    } catch (fault) {
      if (!isTransient(fault) || deadline.remaining() === 0) throw fault;
    }
  }
}

/**
 * The connection, with each call that has `ample` time made again after a transient fault. Any other
 * call goes straight through, since its fault or its timing is what a case looks at.
 */
export function resending<T extends Connection | Connection["migration"]>(members: T): T {
  // On an empty object, since a proxy could not replace the members of a frozen one.
  return new Proxy({} as T & object, {
    get(_, name: string): unknown {
      const member: unknown = Reflect.get(members as object, name);
      if (name === "migration") return member && resending(member as Connection["migration"]);
      if (typeof member !== "function") return member;
      return (...args: unknown[]): unknown => {
        const [send, deadline] = [() => member.apply(members, args), args.at(-1) as Deadline];
        return ampleDeadlines.has(deadline) ? retrying(() => unslotted(send), deadline) : send();
      };
    },
  });
}

/** The answer, unless a transient fault stands in its every slot. That is thrown. */
async function unslotted(send: () => unknown): Promise<unknown> {
  const answer = await send();
  if (Array.isArray(answer) && answer.length > 0 && answer.every(isTransient)) throw answer[0];
  return answer;
}
