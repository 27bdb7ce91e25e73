export { prefixPath } from "../names/canonical-name.js";
export { relocate } from "../names/relocate.js";
export { alignKeys, type KeyPair } from "./align.js";
export { BatchWriter } from "./batch-writer.js";
export { type CopyOptions, type CopyProgress, type CopyResult, copy } from "./copy.js";
export { type Difference, type DiffOptions, diff, differingFields, type Field } from "./diff.js";
export { type MoveOptions, type MoveResult, move } from "./move.js";
export { storable } from "./storable.js";
