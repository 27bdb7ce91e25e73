import { flatten } from "../../documents/flatten.js";
import { nest } from "../../documents/nest.js";
import type { Format } from "../../format.js";
import { wholeText } from "../../text/lines.js";
import { parseYaml } from "./read.js";
import { stringifyYaml, yamlDialect } from "./write.js";

/** YAML 1.2, with anchors and merges. */
export const yaml: Format = {
  lossless: false,
  read: async (text, at) => flatten(parseYaml(await wholeText(text)), at),
  async *write(keys, { prefix }) {
    yield stringifyYaml(await nest(keys, prefix, yamlDialect));
  },
};
