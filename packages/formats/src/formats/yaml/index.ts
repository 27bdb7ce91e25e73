import { flatten } from "../../documents/flatten.js";
import { nest } from "../../documents/nest.js";
import type { Format } from "../../format.js";
import { COST } from "../../heap-budget.js";
import { wholeText } from "../../text/lines.js";
import { parseYaml } from "./read.js";
import { stringifyYaml, yamlDialect } from "./write.js";

/** YAML 1.2, with anchors, merges, tags and several documents. */
export const yaml: Format = {
  lossless: false,
  keyCost: 1.5 * COST.key,
  read: async (text, context) =>
    flatten(parseYaml(await wholeText(text, context.budget), context), context.at),
  async *write(keys, { prefix }) {
    yield stringifyYaml(await nest(keys, prefix, yamlDialect));
  },
};
