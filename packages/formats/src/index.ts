export { FORMATS, type FormatName, formatNamed, formatOf } from "./catalog.js";
export { type Draft, type DraftResult, openDraft } from "./draft.js";
export { type ExportOptions, exportKeys } from "./export.js";
export type { XmlLayout } from "./format.js";
export { type ImportChange, type ImportOptions, type ImportResult, importKeys } from "./import.js";
export { type KeyFile, type ReadOptions, readJsonValue, readKeys } from "./read.js";
export type { DecodeOptions, Source } from "./text/decode.js";
