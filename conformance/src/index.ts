export { behaviours } from "./behaviours/index.js";
export {
  checkLinearizability,
  type LinearizabilityOptions,
  type LinearizabilityTally,
} from "./linearizability/run.js";
export type { Behaviour, Case, Need, Randomness } from "./suite/case.js";
export type { Context, HandleOptions, Target } from "./suite/context.js";
export type { Interceptor } from "./suite/intercept.js";
export { runCase } from "./suite/run-case.js";
export { type ConformanceOptions, conformance, type TestFramework } from "./test-framework.js";
