import { LIMITS } from "@keygrove/core";
import { quote } from "@keygrove/core/adapter";
import {
  type Alias,
  Composer,
  type CST,
  isAlias,
  isMap,
  isNode,
  isPair,
  isScalar,
  isSeq,
  Lexer,
  type Pair,
  Parser,
  type Scalar,
} from "yaml";
import { isRecord, narrowInteger } from "../../documents/data.js";
import { duplicateAt, faultAt, tooDeepAt } from "../../errors.js";
import { lineAt } from "../../text/lines.js";

/** How much a piece of a document holds once its aliases are expanded. */
interface ExpandedSize {
  values: number;
  characters: number;
}

/** One YAML document as plain data. A file with nothing but comments is `{}`. */
export function parseYaml(text: string): unknown {
  // The library's own check for duplicates takes quadratic time.
  const composer = new Composer({ intAsBigInt: true, uniqueKeys: false });
  const documents = [...composer.compose(tokensOf(text), true, text.length)];
  for (const { errors, warnings } of documents) {
    const fault = errors[0] ?? warnings.find(({ code }) => code === "TAG_RESOLVE_FAILED");
    if (fault) throw faultAt(lineAt(text, fault.pos[0]), `not YAML: ${fault.message}.`);
  }
  const [first, second] = documents.filter(
    ({ contents }) => !isScalar(contents) || contents.source !== "" || contents.type !== "PLAIN",
  );
  if (second) {
    throw faultAt(lineAt(text, second.range[0]), "a second document. Import one at a time.");
  }
  return first?.contents ? new DataBuilder(text).dataOf(first.contents, 0) : {};
}

/** Parses a lexeme at a time, to stop at runaway nesting before it is all in memory. */
function* tokensOf(text: string): Generator<CST.Token> {
  const parser = new Parser();
  for (const lexeme of new Lexer().lex(text)) {
    yield* parser.next(lexeme);
    // The document and the innermost value are on the stack too.
    if (parser.stack.length > LIMITS.valueDepth + 2) throw tooDeepAt(lineAt(text, parser.offset));
  }
  yield* parser.end();
}

/** Turns nodes into data. An alias shares its anchor's data, and is weighed as if it were a copy. */
class DataBuilder {
  readonly #text: string;
  readonly #anchors = new Map<string, { value: unknown; weight: ExpandedSize }>();
  readonly #total: ExpandedSize = { values: 0, characters: 0 };
  readonly #aliased: ExpandedSize = { values: 0, characters: 0 };

  constructor(text: string) {
    this.#text = text;
  }

  dataOf(node: unknown, depth: number): unknown {
    if (depth > LIMITS.valueDepth) throw tooDeepAt(this.#lineOf(node));
    if (isAlias(node)) return this.#expand(node);
    const anchor = isNode(node) ? node.anchor : undefined;
    if (anchor === undefined) return this.#compose(node, depth);
    this.#anchors.delete(anchor);
    const { values, characters } = this.#total;
    const value = this.#compose(node, depth);
    const weight = {
      values: this.#total.values - values,
      characters: this.#total.characters - characters,
    };
    this.#anchors.set(anchor, { value, weight });
    return value;
  }

  #compose(node: unknown, depth: number): unknown {
    this.#total.values++;
    if (isMap(node)) return this.#recordOf(node.items, depth);
    if (isPair(node)) return this.#recordOf([node], depth);
    if (isSeq(node)) return node.items.map((item) => this.dataOf(item, depth + 1));
    if (!isScalar(node)) return null;
    this.#total.characters += node.source?.length ?? 0;
    if (node.value instanceof Uint8Array) return new Uint8Array(node.value);
    if (typeof node.value === "symbol") return node.source;
    return typeof node.value === "bigint" ? narrowInteger(node.value) : node.value;
  }

  #recordOf(pairs: readonly Pair[], depth: number): Record<string, unknown> {
    const own = new Map<string, unknown>();
    const merged = new Map<string, unknown>();
    for (const { key, value } of pairs) {
      const name = this.#nameOf(key, depth);
      if (isMergeKey(key)) {
        this.#merge(this.dataOf(value, depth), merged, key);
      } else {
        if (own.has(name)) throw duplicateAt(this.#lineOf(key), name);
        own.set(name, this.dataOf(value, depth + 1));
      }
    }
    return Object.fromEntries([...merged, ...own]);
  }

  /** Of several merged mappings, the first to have a name wins. */
  #merge(sources: unknown, merged: Map<string, unknown>, key: Scalar): void {
    for (const source of Array.isArray(sources) ? sources : [sources]) {
      if (!isRecord(source)) throw faultAt(this.#lineOf(key), "<< merges only mappings.");
      for (const [name, value] of Object.entries(source)) {
        if (!merged.has(name)) merged.set(name, value);
      }
    }
  }

  /** A name is text as written, so `01`, `1.0` and `no` stay what they are. */
  #nameOf(key: unknown, depth: number): string {
    const value = this.dataOf(key, depth);
    if (isScalar(key)) return key.source ?? String(value);
    if (typeof value !== "object") return String(value);
    throw faultAt(this.#lineOf(key), "a name must be text, not a list or mapping.");
  }

  #expand(alias: Alias): unknown {
    const anchored = this.#anchors.get(alias.source);
    if (!anchored) {
      const problem = `the alias ${quote(alias.source)} has no complete anchor before it.`;
      throw faultAt(this.#lineOf(alias), problem);
    }
    for (const sum of [this.#total, this.#aliased]) {
      sum.values += anchored.weight.values;
      sum.characters += anchored.weight.characters;
    }
    if (this.#aliased.values > LIMITS.commitKeys || this.#aliased.characters > LIMITS.commitBytes) {
      const problem = "aliases expand to more than 100,000 values or 64 MiB.";
      throw faultAt(this.#lineOf(alias), problem, "LIMIT_EXCEEDED");
    }
    return anchored.value;
  }

  #lineOf(node: unknown): number {
    return lineAt(this.#text, (isNode(node) && node.range?.[0]) || 0);
  }
}

function isMergeKey(key: unknown): key is Scalar {
  return isScalar(key) && key.type === "PLAIN" && key.source === "<<";
}
