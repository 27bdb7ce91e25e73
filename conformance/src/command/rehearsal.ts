// Whether `drop` keeps to its store can only be seen by calling it. A module that makes its own
// backend when it is loaded can be loaded once more, and `drop` tried on that second backend.
import { once } from "node:events";
import { Worker } from "node:worker_threads";
import { Client } from "../direct/client.js";
import { key, set } from "../direct/records.js";
import { DEADLINE, patienceWith, rule } from "../suite/case.js";
import type { Target } from "../suite/context.js";
import { runCase } from "../suite/run-case.js";

/** What the worker is given: the module, and a key that the first load has stored. */
export interface Rehearsal {
  readonly file: string;
  readonly store: string;
  readonly witness: string;
}

/**
 * `drop` was not called if the backend is `"outside"` the process, where the second load reaches it
 * too, or if that is `"unknown"`.
 */
export type Verdict = "sound" | "outside" | "unknown" | { readonly harm: string };

/** Tries the `drop` of the module in `file` on a backend that holds nothing else, if there can be one. */
export async function rehearseDrop(file: string, target: Target): Promise<Verdict> {
  const names: string[] = [];
  const adapter: Target["adapter"] = (store) => {
    names.push(store);
    return target.adapter(store);
  };
  let verdict: Verdict = "unknown";
  const rehearse = rule("rehearses", async ({ closeAll, connect }) => {
    await closeAll();
    const witness = key("witness");
    await new Client(await connect()).apply([set(witness)]);
    await closeAll();
    // That the second load does not find the key means something only if the first does.
    const store = names.at(-1) as string;
    const reader = await Client.connect(await target.adapter(store));
    const isStored = await reader.get(witness).finally(() => reader.connection.close());
    if (isStored) verdict = await inWorker({ file, store, witness });
  });
  await runCase({ ...rehearse, deadline: patienceWith(target, DEADLINE) }, { ...target, adapter });
  return verdict;
}

async function inWorker(workerData: Rehearsal): Promise<Verdict> {
  const script = new URL("./rehearsal-worker.js", import.meta.url);
  // Its output is left unread: a second load must not print into the report.
  const worker = new Worker(script, { workerData, stdout: true, stderr: true });
  const signal = AbortSignal.timeout(DEADLINE / 3);
  try {
    const silent = once(worker, "exit", { signal }).then(() => ["unknown"]);
    const [verdict] = await Promise.race([once(worker, "message", { signal }), silent]);
    return verdict as Verdict;
  } catch {
    // Such as a module that cannot be loaded twice, or not in a worker.
    return "unknown";
  } finally {
    await worker.terminate();
  }
}
