// The second load of an adapter's module: see rehearsal.ts.
import { createHook } from "node:async_hooks";
import { parentPort, workerData } from "node:worker_threads";
import { Client } from "../direct/client.js";
import { IsolationError } from "../suite/isolation.js";
import { isolationOf } from "../suite/run-case.js";
import { fromModule } from "./module-target.js";
import type { Rehearsal, Verdict } from "./rehearsal.js";

/** Kinds of resource through which a backend that others use can be reached. */
const OUTWARD: RegExp = /^(TCP|UDP|PIPE|PROCESS|GETADDRINFO|TLS|QUERY)/;

async function rehearse({ file, store, witness }: Rehearsal): Promise<Verdict> {
  let reachesOut = false;
  createHook({
    init(_id: number, type: string): void {
      reachesOut ||= OUTWARD.test(type);
    },
  }).enable();
  const target = await fromModule(file);
  const client = await Client.connect(await target.adapter(store));
  const isShared = (await client.get(witness)) !== undefined;
  await client.connection.close();
  if (isShared || reachesOut) return "outside";
  try {
    return (await isolationOf({ ...target, disposable: true })) ? "sound" : "unknown";
  } catch (fault) {
    if (fault instanceof IsolationError) return { harm: fault.call };
    throw fault;
  }
}

void rehearse(workerData).then((verdict) => parentPort?.postMessage(verdict));
