import type { Key, KeyPath } from "keygrove";
import { printLine } from "./stdout.js";
import { inline, nameSpan } from "./values.js";

interface Branch {
  /** The shortened value, if a key has this name. */
  value?: string;
  readonly children: Map<string, Branch>;
}

const VALUE_WIDTH = 60;
/** The branch under which a key's minor path hangs. */
const MINOR = "-";

/** Prints ascending keys as a tree, down to `depth` levels. It holds names, and no whole value. */
export async function printTree(
  keys: AsyncIterable<Key>,
  prefix: KeyPath,
  depth = Number.POSITIVE_INFINITY,
): Promise<void> {
  const top: Branch = { children: new Map() };
  const skipped = labelsOf(prefix).length;
  for await (const key of keys) {
    const labels = labelsOf(key.path).slice(skipped);
    let branch = top;
    for (const label of labels.slice(0, depth)) {
      const child = branch.children.get(label) ?? { children: new Map() };
      branch.children.set(label, child);
      branch = child;
    }
    if (labels.length <= depth) branch.value = shorten(inline(key.value));
  }
  if (top.children.size > 0 || top.value !== undefined) {
    await printBranch(prefix.toString() || "/", top, "", "");
  }
}

function labelsOf({ namespace, major, minor }: KeyPath): string[] {
  return [
    ...(namespace ? [`${namespace}:/`] : []),
    ...major.map(labelOf),
    ...(minor.length > 0 ? [MINOR, ...minor.map(labelOf)] : []),
  ];
}

/** A part is quoted where it could pass for a namespace, a minor path or several parts. */
function labelOf(part: string): string {
  return part === MINOR || part.includes("/") ? JSON.stringify(part) : inline(part);
}

function shorten(text: string): string {
  // Joining copies the characters, where a slice would keep the whole value alive.
  const start = [...text.slice(0, 2 * VALUE_WIDTH + 1)];
  return start.length > VALUE_WIDTH ? `${start.slice(0, VALUE_WIDTH).join("")}…` : text;
}

async function printBranch(
  label: string,
  branch: Branch,
  lead: string,
  indent: string,
): Promise<void> {
  await printLine(lead, nameSpan(label), branch.value === undefined ? "" : ` = ${branch.value}`);
  let left = branch.children.size;
  for (const [name, child] of branch.children) {
    const [fork, trunk] = --left === 0 ? ["└── ", "    "] : ["├── ", "│   "];
    await printBranch(name, child, indent + fork, indent + trunk);
  }
}
