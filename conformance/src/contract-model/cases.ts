import { large } from "../direct/cases.js";
import { type Case, rule } from "../suite/case.js";
import type { Context } from "../suite/context.js";
import { type Backend, probe } from "./backend.js";
import { Subject } from "./subject.js";

/** `Subject.using`, with a watch and a change log on a second connection. */
export function observed(
  context: Context,
  backend: Backend,
  run: (subject: Subject) => Promise<void>,
): Promise<boolean> {
  return Subject.using(context, backend, async (subject) => {
    const other = context.capabilities.shared ? await subject.connect(true) : subject.first;
    for (const kind of ["watch", "migration"] as const) await subject.observe(kind, other);
    await run(subject);
    await subject.settle();
  });
}

/** A case whose calls are chosen by hand, and judged by the model. */
export function modelled(name: string, run: (subject: Subject) => Promise<void>): Case {
  return large(
    rule(name, async (context) => void (await observed(context, await probe(context), run))),
  );
}
