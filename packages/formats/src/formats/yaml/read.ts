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
  LineCounter,
  type Pair,
  Parser,
  type Scalar,
} from "yaml";
import { Hinted, isRecord, plainNames } from "../../documents/data.js";
import { duplicateAt, faultAt, tooDeepAt } from "../../errors.js";
import type { ReadContext } from "../../format.js";
import { COST, type HeapBudget } from "../../heap-budget.js";
import { HINT } from "../../hints.js";
import { countLineEnds } from "../../text/lines.js";
import { isKeptTag, looksTyped, readScalar, WRITABLE_TAG } from "./scalars.js";

const TAG_LOST = "the tag is lost.";

/** How much a piece of a document holds once its aliases are expanded. */
interface ExpandedSize {
  values: number;
  characters: number;
}

/** A file as data, in which a value may be `Hinted`. Several documents are a list, and none is `{}`. */
export function parseYaml(text: string, context: ReadContext): unknown {
  const lines = new LineCounter();
  // The library's own check for duplicates takes quadratic time.
  const composer = new Composer({ intAsBigInt: true, uniqueKeys: false });
  const builder = new DataBuilder(lines, context);
  const documents: unknown[] = [];
  for (const { errors, contents } of composer.compose(
    tokensOf(text, lines, context.budget),
    true,
    text.length,
  )) {
    const [fault] = errors;
    if (fault) throw faultAt(lines.linePos(fault.pos[0]).line, `not YAML: ${fault.message}.`);
    const isBlank = isScalar(contents) && contents.source === "" && contents.type === "PLAIN";
    if (contents && !isBlank) documents.push(builder.documentOf(contents));
  }
  if (documents.length > 1) return documents.map((one) => withHint(one, HINT.yamlDocument, "1"));
  const [only = {}] = documents;
  // The root cannot be stored, and so cannot hold a hint.
  if (!(only instanceof Hinted) || context.at?.toString()) return only;
  context.notices.add(lines.linePos(text.search(/^[^#%\n]*!/m)).line, TAG_LOST);
  return only.value;
}

/** Parses a lexeme at a time, to stop at runaway size or nesting before it is all in memory. */
function* tokensOf(text: string, lines: LineCounter, budget: HeapBudget): Generator<CST.Token> {
  const parser = new Parser(lines.addNewLine);
  lines.addNewLine(0);
  let held = 0;
  for (const lexeme of new Lexer().lex(text)) {
    const cost = costOf(lexeme);
    budget.spend(cost);
    held += cost;
    for (const token of parser.next(lexeme)) {
      yield token;
      budget.spend(-held);
      held = 0;
    }
    // The document and the innermost value are on the stack too.
    if (parser.stack.length > LIMITS.valueDepth + 2)
      throw tooDeepAt(lines.linePos(parser.offset).line);
  }
  yield* parser.end();
}

/** What the library holds for a lexeme until its document ends. */
function costOf(lexeme: string): number {
  if (/^[-,:?[{]$/.test(lexeme)) return 2 * COST.container;
  // Double quotes are read a character at a time, and all else a line at a time.
  const pieces = lexeme.startsWith('"') ? lexeme.length : 5 * countLineEnds(lexeme.slice(1));
  return 2 * COST.value + COST.piece * pieces;
}

function withHint(node: unknown, name: string, text: string): Hinted {
  return new Hinted(unhinted(node), { ...(node instanceof Hinted && node.hints), [name]: text });
}

function unhinted(node: unknown): unknown {
  return node instanceof Hinted ? node.value : node;
}

/** Turns nodes into data. An alias shares its anchor's data, and is weighed as if it were a copy. */
class DataBuilder {
  readonly #lines: LineCounter;
  readonly #context: ReadContext;
  readonly #anchors = new Map<string, { value: unknown; weight: ExpandedSize }>();
  readonly #total: ExpandedSize = { values: 0, characters: 0 };
  readonly #aliased: ExpandedSize = { values: 0, characters: 0 };

  constructor(lines: LineCounter, context: ReadContext) {
    this.#lines = lines;
    this.#context = context;
  }

  /** Anchors end with their document. The limit on aliases is for the whole file. */
  documentOf(node: unknown): unknown {
    this.#anchors.clear();
    return this.#dataOf(node, 0);
  }

  #dataOf(node: unknown, depth: number): unknown {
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
    this.#context.budget.spend(COST.value);
    const data = this.#untagged(node, depth);
    const tag = isNode(node) ? node.tag : undefined;
    if (tag === undefined || !isKeptTag(tag, data)) return data;
    if (WRITABLE_TAG.test(tag)) return withHint(data, HINT.yamlTag, tag);
    this.#context.notices.add(this.#lineOf(node), TAG_LOST);
    return data;
  }

  #untagged(node: unknown, depth: number): unknown {
    if (isMap(node)) return this.#recordOf(node.items, depth);
    if (isPair(node)) return this.#recordOf([node], depth);
    if (isSeq(node)) return node.items.map((item) => this.#dataOf(item, depth + 1));
    if (!isScalar(node)) return null;
    this.#total.characters += node.source?.length ?? 0;
    const { value, source, notice } = readScalar(node);
    if (notice) this.#context.notices.add(this.#lineOf(node), notice);
    return source === undefined ? value : withHint(value, HINT.yamlSource, source);
  }

  #recordOf(pairs: readonly Pair[], depth: number): Record<string, unknown> {
    const own = new Map<string, unknown>();
    const merged = new Map<string, unknown>();
    for (const { key, value } of pairs) {
      const name = this.#nameOf(key, depth);
      if (isMergeKey(key)) {
        this.#merge(unhinted(this.#dataOf(value, depth)), merged, key);
      } else {
        if (own.has(name)) throw duplicateAt(this.#lineOf(key), name);
        own.set(name, this.#dataOf(value, depth + 1));
      }
    }
    const record = Object.fromEntries([...merged, ...own]);
    const plain = pairs.flatMap(({ key }) =>
      isPlain(key) && !key.tag && looksTyped(key.source ?? "") ? (key.source as string) : [],
    );
    if (plain.length > 0) plainNames.set(record, new Set(plain));
    return record;
  }

  /** Of several merged mappings, the first to have a name wins. */
  #merge(sources: unknown, merged: Map<string, unknown>, key: Scalar): void {
    for (const source of Array.isArray(sources) ? sources.map(unhinted) : [sources]) {
      if (!isRecord(source)) throw faultAt(this.#lineOf(key), "<< merges only mappings.");
      for (const [name, value] of Object.entries(source)) {
        if (!merged.has(name)) merged.set(name, value);
      }
    }
  }

  /** A name is text as written, so `01`, `1.0` and `no` stay what they are. */
  #nameOf(key: unknown, depth: number): string {
    if (isScalar(key)) {
      const name = key.source ?? String(key.value);
      const weight = { values: 1, characters: name.length };
      this.#total.characters += name.length;
      this.#context.budget.spend(COST.container);
      if (key.anchor) this.#anchors.set(key.anchor, { value: readScalar(key).value, weight });
      if (key.tag && isKeptTag(key.tag, name))
        this.#context.notices.add(this.#lineOf(key), TAG_LOST);
      return name;
    }
    const value = unhinted(this.#dataOf(key, depth));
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
    return this.#lines.linePos((isNode(node) && node.range?.[0]) || 0).line;
  }
}

function isMergeKey(key: unknown): key is Scalar {
  return isPlain(key) && key.source === "<<";
}

function isPlain(node: unknown): node is Scalar {
  return isScalar(node) && node.type === "PLAIN";
}
