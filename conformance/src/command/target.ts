import type { StoreOptions } from "@keygrove/core";
import type { Adapter } from "@keygrove/core/adapter";
import { configure } from "keygrove";
import type { Target } from "../suite/context.js";
import { IsolationError } from "../suite/isolation.js";
import { randomStoreName } from "../suite/run-case.js";
import { STEP_TIMEOUT } from "../suite/scratch-store.js";
import type { Request } from "./arguments.js";
import { fromModule } from "./module-target.js";
import { rehearseDrop } from "./rehearsal.js";
import { identify } from "./report.js";

/** The backend that the command line names. Rejects with `IsolationError` if its `drop` strays. */
export async function targetOf({ source, disposable, timeout = 0 }: Request): Promise<Target> {
  // A case that is given more time is of no use if its connects and calls give up as early as before.
  const options = { timeout: Math.max(timeout, STEP_TIMEOUT) };
  if ("url" in source) return fromUrl(source.url, options);
  const target = { ...(await fromModule(source.module)), options };
  if (disposable) return { ...target, disposable };
  const cautious = { ...target, disposable: false };
  if (!(await identify(cautious)).has("drop")) return target;
  const verdict = await rehearseDrop(source.module, cautious);
  if (typeof verdict === "object") throw new IsolationError(verdict.harm);
  return verdict === "unknown" ? target : { ...target, disposable: verdict === "sound" };
}

async function fromUrl(url: string, given: Pick<StoreOptions, "timeout">): Promise<Target> {
  // The option `store` wins over the URL's `?store=`, which may hold real data.
  const { options } = await configure(url, { ...given, store: randomStoreName() });
  const adapter = async (store: string): Promise<Adapter> =>
    (await configure(url, { store })).adapter;
  // Only Keygrove's own adapters have a scheme here, and their `drop` is shown sound in its tests.
  return { options, trustDrop: true, adapter };
}
