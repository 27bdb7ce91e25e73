import type { Format } from "../../format.js";
import { readDump } from "./read.js";
import { writeDump } from "./write.js";

/** Keygrove's own lossless format, which streams both ways. See docs/formats/dump.md. */
export const dump: Format = { lossless: true, read: readDump, write: writeDump };
