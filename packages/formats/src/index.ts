export { formatNamed } from "./catalog.js";
export { type Draft, type DraftResult, openDraft } from "./draft.js";
export { environmentOf } from "./environment.js";
export { type ExportOptions, exportKeys } from "./export.js";
export { FORMATS, type FormatName, formatOf } from "./file-names.js";
export type { XmlLayout } from "./format.js";
export { type ImportChange, type ImportOptions, type ImportResult, importKeys } from "./import.js";
export { type KeyFile, type ReadOptions, readJsonValue, readKeys } from "./read.js";
export type { DecodeOptions, Source } from "./text/decode.js";
