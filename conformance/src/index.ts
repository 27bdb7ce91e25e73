export { behaviours } from "./behaviours/index.js";
export {
  type ConformanceOptions,
  conformance,
  type TestFramework,
} from "./runners/test-framework.js";
export type { Behaviour, Case, Need } from "./suite/case.js";
export type { Context, HandleOptions, Target } from "./suite/context.js";
export { runCase } from "./suite/run-case.js";
