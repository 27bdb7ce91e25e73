import { LIMITS } from "@keygrove/core";
import sax from "sax";
import { faultAt, tooDeepAt } from "../../errors.js";
import { COST, type HeapBudget } from "../../heap-budget.js";
import { lineAt } from "../../text/lines.js";

/** An XML element. `text` is all the text directly within it. */
export interface Element {
  /** Without its namespace prefix. */
  readonly name: string;
  readonly attributes: Readonly<Record<string, string>>;
  readonly children: Element[];
  readonly line: number;
  text: string;
}

const QUOTED = /"[^"]*"|'[^']*'/g;

/** What sax puts together a character at a time: comments, attributes, and around `&` and `]`. */
const PIECEMEAL = /<!--.*?(?:-->|$)|=\s*(?:"[^"]*|'[^']*)|&.?|\].?/gs;
const STRAY_END =
  'not well-formed XML: "]]>" outside a CDATA section. Within one, write it as "]]]]><![CDATA[>".';

/** The root element of well-formed XML. No entity is known beyond XML's own five. */
export function parseXml(source: string, budget: HeapBudget): Element {
  // Elektra ends a value's CDATA with a stray NUL.
  const text = source.replaceAll("\0]]>", "]]>");
  for (const [spelled] of text.matchAll(PIECEMEAL)) budget.spend(COST.piece * spelled.length);
  const parser = sax.parser(true);
  parser.ENTITIES = Object.assign(Object.create(null), {
    amp: "&",
    lt: "<",
    gt: ">",
    quot: '"',
    apos: "'",
  });
  const document: Element = { name: "", attributes: {}, children: [], line: 1, text: "" };
  const open = [document];
  let line = 1;
  const refuse = (problem: string): never => {
    throw faultAt(parser.line + 1, `not well-formed XML: ${problem}`);
  };

  /** Where the text after the last tag, comment or CDATA section starts. */
  let textStart = 0;
  // sax lets `]]>` pass in text, where it is what is left of a CDATA section that ended too early.
  const endText = (): void => {
    const stray = text.slice(textStart, parser.startTagPosition).indexOf("]]>");
    if (stray >= 0) throw faultAt(lineAt(text, textStart + stray), STRAY_END);
    textStart = parser.position;
  };

  parser.onclosecdata = parser.oncomment = parser.onprocessinginstruction = endText;
  parser.onattribute = () => budget.spend(COST.container);
  parser.onerror = ({ message }) => refuse(message.split("\n")[0] ?? "");
  parser.ondoctype = (doctype) => {
    textStart = parser.position;
    if (/<!ENTITY/i.test(doctype))
      throw faultAt(parser.line + 1, "entities are not read. Write their text out.");
  };
  parser.onopentagstart = () => {
    line = parser.line + (parser.column === 0 ? 0 : 1);
  };
  parser.onopentag = (tag) => {
    endText();
    budget.spend(COST.key);
    if (open.length > LIMITS.valueDepth) throw tooDeepAt(line);
    if (open.length === 1 && document.children.length > 0) refuse("a second root element");
    const { attributes } = tag as sax.Tag;
    // sax keeps the first of two attributes of one name, and says nothing.
    const written = text.slice(parser.startTagPosition, parser.position).match(QUOTED) ?? [];
    if (written.length > Object.keys(attributes).length) refuse("a duplicate attribute");
    const element = {
      name: tag.name.replace(/^.*:/, ""),
      attributes,
      children: [],
      line,
      text: "",
    };
    open.at(-1)?.children.push(element);
    open.push(element);
  };
  parser.onclosetag = () => {
    endText();
    open.pop();
  };
  parser.ontext = parser.oncdata = (piece) => {
    const element = open.at(-1);
    budget.spend(COST.value);
    if (element) element.text += piece;
  };

  parser.write(text).close();
  return document.children[0] ?? refuse("there is no root element");
}
