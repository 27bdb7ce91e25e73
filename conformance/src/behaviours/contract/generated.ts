import assert from "node:assert/strict";
import { messageOf } from "@keygrove/core/adapter";
import { type Backend, probe } from "../../contract-model/backend.js";
import { drawFamily } from "../../contract-model/names.js";
import { Program } from "../../contract-model/program.js";
import { Races } from "../../contract-model/races.js";
import { Random } from "../../contract-model/random.js";
import type { Stress } from "../../contract-model/samples.js";
import { Subject } from "../../contract-model/subject.js";
import { type Behaviour, type Case, deadlineFor, type Randomness, rule } from "../../suite/case.js";
import type { Context } from "../../suite/context.js";

/** The most for each run. A case also has so many milliseconds a run, so a slow backend gets fewer. */
const PAIRS_OF_PROGRAMS: number = 3;
const RACES: number = 100;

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

  function generating(name: string, milliseconds: number, generate: Generate): Case {
    const testCase = rule(name, async (context) => {
      const backend = await probe(context);
      const end = performance.now() + runs * milliseconds;
      await generate(context, backend, new Random(seed), () => performance.now() < end).catch(
        (failure: unknown) => assert.fail(`With seed ${seed}: ${messageOf(failure)}`),
      );
    });
    return { ...testCase, deadline: deadlineFor(randomness) };
  }

  const programs =
    (stress: Stress): Generate =>
    async (context, backend, random, hasTime) => {
      for (let pair = 0; pair < runs * PAIRS_OF_PROGRAMS && (pair === 0 || hasTime()); pair++) {
        const family = drawFamily(random, stress);
        await inTwoStores(context, backend, random, (subject, own) =>
          new Program(subject, own, family, stress).run(),
        );
      }
    };

  const races: Generate = (context, backend, random, hasTime) =>
    inTwoStores(context, backend, random, async (subject, own) => {
      const track = new Races(subject, own);
      await track.prepare();
      for (let race = 0; race < runs * RACES && (race === 0 || hasTime()); race++)
        await track.next();
    });

  return {
    name: "generated calls",
    cases: [
      generating("any sequence of calls gives the contract's answers", 200, programs("nothing")),
      ...(["long names", "long values", "many keys"] as const).map((stress) =>
        generating(`calls with ${stress} give the contract's answers`, 100, programs(stress)),
      ),
      generating("any two kinds of call take turns", 250, races),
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
