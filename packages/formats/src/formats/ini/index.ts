import type { Format } from "../../format.js";
import { wholeText } from "../../text/lines.js";
import { readIni } from "./read.js";
import { writeIni } from "./write.js";

/** INI. `[a/b]` is the section `b` within `a`, and every value is text. */
export const ini: Format = {
  lossless: false,
  read: async (text, context) => readIni(await wholeText(text, context.budget), context),
  write: writeIni,
};
