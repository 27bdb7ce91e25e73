import type { Format } from "../../format.js";
import { wholeText } from "../../text/lines.js";
import { parseXml } from "./parse.js";
import { readKeyset } from "./read.js";
import { writeKeyset } from "./write.js";

/** Elektra's keyset XML, with a few attributes of our own for what it has no place for. */
export const xml: Format = {
  lossless: true,
  read: async (text, context) =>
    readKeyset(parseXml(await wholeText(text, context.budget), context.budget), context),
  write: writeKeyset,
};
