// What the persistent adapters' tests have in common. Vitest runs it from source.
export * from "./event-loop.js";
export * from "./fixtures.js";
export * from "./idleness.js";
export * from "./ledger.js";
export * from "./network-faults.js";
export * from "./processes.js";
export * from "./real-data.js";
export * from "./scripts.js";
export * from "./watching.js";
