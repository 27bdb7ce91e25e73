import type { Format } from "../../format.js";
import { rawText } from "../../text/lines.js";
import { readEnv } from "./read.js";
import { writeEnv } from "./write.js";

/** `.env` files. Nothing is expanded on the way in, and nothing can be on the way out. */
export const env: Format = {
  lossless: false,
  read: async (text, context) => readEnv(await rawText(text, context.budget), context),
  write: writeEnv,
};
