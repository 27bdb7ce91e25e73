type Call<T> = () => Promise<T>;

/** Starts two calls so that they overlap, and gives both results. */
export type Overlap = <A, B>(a: Call<A>, b: Call<B>) => Promise<[A, B]>;

/** How far the second call starts behind the first, given how long the first took last time. */
type Lag = (duration: number) => Promise<unknown> | undefined;

const SAMPLED_TURNS: readonly number[] = [1, 2, 3, 5];
/** A call that takes more turns of the event loop is waiting for a server or a timer. */
const MOST_TURNS: number = 20;

const LAGS: readonly Lag[] = [
  () => undefined,
  () => microtasks(2),
  () => microtasks(6),
  ...SAMPLED_TURNS.map((count) => () => turns(count)),
  ...[0.2, 0.4, 0.6, 0.8].map((share) => (duration: number) => spin(share * duration)),
];

/**
 * Runs `round` with each call first, and the other starting at points all through it. A call that
 * looks and then acts is so met in between, whether its steps are microtasks or round trips apart.
 */
export async function interleavings(round: (overlap: Overlap) => Promise<void>): Promise<void> {
  for (const isSwapped of [false, true]) {
    let [duration, span] = [0, 0];
    for (const lag of lagsOf(() => span)) {
      const lead = async <A, B>(first: Call<A>, second: Call<B>): Promise<[A, B]> => {
        const [start, last] = [performance.now(), duration];
        const leading = first().finally(() => {
          duration = performance.now() - start;
        });
        const following = lag(last)?.then(() => second()) ?? second();
        if (lag === LAGS[0])
          void turnsOf(leading).then((count) => {
            span = Math.max(span, count);
          });
        return Promise.all([leading, following]);
      };
      await round(async (a, b) => {
        if (!isSwapped) return lead(a, b);
        const [ofB, ofA] = await lead(b, a);
        return [ofA, ofB];
      });
    }
  }
}

/** The fixed lags, and then every other turn of a call that takes only `span()` of them. */
function* lagsOf(span: () => number): Iterable<Lag> {
  yield* LAGS;
  for (let count = 1; count <= span() && span() < MOST_TURNS; count++)
    if (!SAMPLED_TURNS.includes(count)) yield () => turns(count);
}

/** How many turns of the event loop `work` takes, up to `MOST_TURNS`. */
async function turnsOf(work: Promise<unknown>): Promise<number> {
  let [count, isOver] = [0, false];
  void Promise.allSettled([work]).then(() => {
    isOver = true;
  });
  for (; !isOver && count < MOST_TURNS; count++) await turns(1);
  return count;
}

/** Calls `observe` again and again while `work` runs, as closely as the backend allows. */
export async function observing<T>(work: Call<T>, observe: () => Promise<void>): Promise<T> {
  let isOver = false;
  async function keepObserving(): Promise<void> {
    for (let round = 1; !isOver; round++) {
      await observe();
      // Not every time: work whose steps are microtasks apart would end unobserved.
      if (round % 16 === 0) await new Promise(setImmediate);
    }
  }
  const observer = keepObserving();
  const working = work().finally(() => {
    isOver = true;
  });
  // Both end before a failure is reported, so that nothing writes to a store that is being removed.
  await Promise.allSettled([working, observer]);
  await observer;
  return working;
}

/**
 * `observing` for a `look` that only reads. More looks start a microtask apart as the work begins,
 * since one of them takes longer than a step of a backend in memory does.
 */
export function watched<T>(work: Call<T>, look: () => Promise<void>): Promise<T> {
  return observing(async () => {
    const looks = Array.from({ length: 10 }, (_, lag) => microtasks(lag).then(look));
    const working = work();
    await Promise.allSettled([working, ...looks]);
    await Promise.all(looks);
    return working;
  }, look);
}

/** Starts `count` calls a turn apart. Unlike calls in a row, they meet every step of another. */
export function staggered<T>(count: number, call: (at: number) => Promise<T>): Promise<T[]> {
  return Promise.all(Array.from({ length: count }, (_, at) => turns(at).then(() => call(at))));
}

/**
 * Makes the first turns of the event loop take a millisecond each while `work` is under way. A lock
 * that a backend in this process holds for a few turns then outlasts a timer, as one on a server does.
 */
export async function slowed<T>(work: Promise<T>): Promise<T> {
  const turn = (): Promise<boolean> => new Promise((resolve) => setImmediate(() => resolve(false)));
  const ended = work.then(() => true);
  for (let passed = 0; passed < 60; passed++) {
    stall(1);
    if (await Promise.race([ended, turn()])) break;
  }
  return work;
}

/** Lets time pass while the event loop stands still, so that no call in this process gets further. */
export function stall(milliseconds: number): void {
  for (const end = performance.now() + milliseconds; performance.now() < end; );
}

/** Waits for this many microtasks. */
export async function microtasks(count: number): Promise<void> {
  for (let passed = 0; passed < count; passed++) await undefined;
}

/** Waits for this many turns of the event loop. */
export async function turns(count: number): Promise<void> {
  for (let passed = 0; passed < count; passed++) await new Promise(setImmediate);
}

/** Waits for less than a timer can, and at least one turn of the event loop. */
export async function spin(milliseconds: number): Promise<void> {
  const end = performance.now() + milliseconds;
  do await new Promise(setImmediate);
  while (performance.now() < end);
}
