import assert from "node:assert/strict";
import { messageOf } from "@keygrove/core/adapter";
import { type Backend, probe } from "../../contract-model/backend.js";
import { drawFamily } from "../../contract-model/names.js";
import { Program } from "../../contract-model/program.js";
import { Races } from "../../contract-model/races.js";
import { Random } from "../../contract-model/random.js";
import { Subject } from "../../contract-model/subject.js";
import { type Behaviour, type Case, deadlineFor, type Randomness, rule } from "../../suite/case.js";
import type { Context } from "../../suite/context.js";

/** For each run. A slow backend makes fewer, so that a case takes as long on any. */
const MILLISECONDS: number = 300;
const PAIRS_OF_PROGRAMS: number = 4;
const RACES: number = 200;

/** `hasTime` says whether to begin more work. */
type Generate = (
  context: Context,
  backend: Backend,
  random: Random,
  hasTime: () => boolean,
) => Promise<void>;

/** Calls of every member in combinations that nobody chose, judged by a model of the contract. */
export function generated(randomness: Randomness): Behaviour {
  const { seed, runs } = randomness;
  function generating(name: string, generate: Generate): Case {
    const testCase = rule(name, async (context) => {
      const backend = await probe(context);
      const end = performance.now() + runs * MILLISECONDS;
      await generate(context, backend, new Random(seed), () => performance.now() < end).catch(
        (failure: unknown) => assert.fail(`With seed ${seed}: ${messageOf(failure)}`),
      );
    });
    return { ...testCase, deadline: deadlineFor(randomness) };
  }
  return {
    name: "generated calls",
    cases: [
      generating(
        "any sequence of calls gives the contract's answers",
        async (context, backend, random, hasTime) => {
          for (let pair = 0; pair < runs * PAIRS_OF_PROGRAMS && (pair === 0 || hasTime()); pair++) {
            const family = drawFamily(random);
            await inTwoStores(context, backend, random, (subject, own) =>
              new Program(subject, own, family).run(),
            );
          }
        },
      ),
      generating("any two kinds of call take turns", (context, backend, random, hasTime) =>
        inTwoStores(context, backend, random, async (subject, own) => {
          const races = new Races(subject, own);
          await races.prepare();
          for (let race = 0; race < (runs * RACES) / 2 && (race === 0 || hasTime()); race++)
            await races.next();
        }),
      ),
    ],
  };
}

/** Runs the same work in two stores at once, on the same names, so that a mix-up shows in either. */
async function inTwoStores(
  context: Context,
  backend: Backend,
  random: Random,
  run: (subject: Subject, random: Random) => Promise<void>,
): Promise<void> {
  const work = [random.fork(), random.fork()].map((own) =>
    Subject.using(context, backend, (subject) => run(subject, own)),
  );
  // Both end before a failure is reported, so that nothing writes to a store that is being removed.
  await Promise.allSettled(work);
  await Promise.all(work);
}
