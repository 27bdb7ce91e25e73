// What the author of an adapter needs: the contract, and helpers for keeping it.
export { NameMap } from "./collections/name-map.js";
export { partitionPoint } from "./collections/sorted-map.js";
export type * from "./contract/adapter.js";
export {
  type ChangeLog,
  followChangeLog,
  LEASE_MILLISECONDS,
  RETENTION_MILLISECONDS,
} from "./contract/change-log.js";
export { expiryOf, failedChecks, outcomesOf } from "./contract/judge.js";
export { mergePages } from "./contract/merge-pages.js";
export { fillPage } from "./contract/page.js";
export type * from "./contract/records.js";
export { scatter, sumOfNodes } from "./contract/scatter.js";
export { checkSettings, configError, storeName, unsupportedFormat } from "./contract/settings.js";
export {
  parseParameters,
  parseServerUrl,
  type ServerUrl,
  withoutSecrets,
} from "./contract/urls.js";
export { deadlineIn, sleep, within } from "./engine/time.js";
export { type ErrorCode, KeygroveError, messageOf, quote } from "./errors.js";
export { type MemoryOptions, memoryAdapter, type Table } from "./memory/memory-adapter.js";
export { partitionOf } from "./names/partition.js";
export { EVERYTHING, partitionOfRanges } from "./names/ranges.js";
export { nameOf, sortKey } from "./names/sort-key.js";
export { isAdapter } from "./store/create-store.js";
