import type { Key } from "@keygrove/core";
import { quote } from "@keygrove/core/adapter";
import { FlatNames, withoutMarkers } from "../../documents/flat-names.js";
import { partsBelow } from "../../documents/nest.js";
import { TextValues } from "../../documents/plain-text.js";
import { cannotHold } from "../../errors.js";
import type { WriteContext } from "../../format.js";
import { variableName } from "./variables.js";

/** Writes keys as assignments that a POSIX shell can source. */
export async function* writeEnv(
  keys: AsyncIterable<Key>,
  context: WriteContext,
): AsyncGenerator<string> {
  const [names, values] = [new FlatNames(), new TextValues("env")];
  let text = "";
  for await (const key of withoutMarkers(keys)) {
    const parts = partsBelow(context.prefix, key, "env");
    const name = variableName(parts);
    if (!name) throw cannotHold("env", key.name, "below the prefix it is not a variable's name");
    names.claim(name, key, parts);
    const value = values.of(key);
    if (value.includes("\0")) throw cannotHold("env", key.name, "it holds a NUL");
    if (["'", '"', "\n"].every((character) => value.includes(character))) {
      context.onNotice(
        `${quote(key.name)} has both kinds of quote and a line break. A shell reads that right; ` +
          "a parser without escapes, such as node --env-file, takes its later lines for variables.",
      );
    }
    text += `${name}=${shellWord(value)}\n`;
  }
  names.report(context.onNotice);
  values.report(context.onNotice);
  yield text;
}

/** The quoting that a POSIX shell and the dotenv parsers most nearly agree on. */
function shellWord(value: string): string {
  if (/^[\w@%+=:,./-]*$/.test(value)) return value;
  return value.includes("'") ? `"${value.replace(/["\\$`]/g, "\\$&")}"` : `'${value}'`;
}
