import type { Range } from "../contract/records.js";
import { MINOR } from "../names/sort-key.js";

interface Node<T> extends Range {
  readonly value: T;
  /** Random, and never above the parent's, which keeps the tree shallow. */
  readonly priority: number;
  left: Tree<T>;
  right: Tree<T>;
  /** The greatest `end` at or below this node. */
  lastEnd: string;
}

type Tree<T> = Node<T> | undefined;

/** Values by range, found by overlap in logarithmic time: an interval tree, balanced as a treap. */
export class RangeMap<T> {
  #root: Tree<T>;

  get isEmpty(): boolean {
    return this.#root === undefined;
  }

  /** The value of exactly this range. */
  get(range: Range): T | undefined {
    let node = this.#root;
    while (node && compare(range, node) !== 0) {
      node = compare(range, node) < 0 ? node.left : node.right;
    }
    return node?.value;
  }

  /** The range has no value yet. */
  add({ start, end }: Range, value: T): void {
    const priority = Math.random();
    const node = { start, end, value, priority, left: undefined, right: undefined, lastEnd: end };
    this.#root = insert(this.#root, node);
  }

  delete(range: Range): void {
    this.#root = remove(this.#root, range);
  }

  /** The values of the ranges that have a key in common with `range`. */
  overlapping(range: Range): T[] {
    return collect(this.#root, range, []);
  }

  /** The values of the ranges that hold a sort key. */
  containing(key: string): T[] {
    return this.overlapping({ start: key, end: key + MINOR });
  }
}

function compare(one: Range, other: Range): number {
  if (one.start !== other.start) return one.start < other.start ? -1 : 1;
  return one.end < other.end ? -1 : Number(one.end > other.end);
}

function collect<T>(node: Tree<T>, range: Range, found: T[]): T[] {
  if (!node || node.lastEnd <= range.start) return found;
  collect(node.left, range, found);
  if (node.start >= range.end) return found;
  if (node.end > range.start) found.push(node.value);
  return collect(node.right, range, found);
}

function insert<T>(node: Tree<T>, added: Node<T>): Node<T> {
  if (!node) return added;
  const side = compare(added, node) < 0 ? "left" : "right";
  const child = insert(node[side], added);
  node[side] = child;
  if (added.end > node.lastEnd) node.lastEnd = added.end;
  if (child.priority <= node.priority) return node;
  return side === "left"
    ? join(child.left, child, join(child.right, node, node.right))
    : join(join(node.left, node, child.left), child, child.right);
}

function remove<T>(node: Tree<T>, range: Range): Tree<T> {
  if (!node) return undefined;
  const order = compare(range, node);
  if (order === 0) return merge(node.left, node.right);
  if (order < 0) node.left = remove(node.left, range);
  else node.right = remove(node.right, range);
  return node.lastEnd === range.end ? join(node.left, node, node.right) : node;
}

/** All of `left` comes before all of `right`. */
function merge<T>(left: Tree<T>, right: Tree<T>): Tree<T> {
  if (!left || !right) return left ?? right;
  return left.priority > right.priority
    ? join(left.left, left, merge(left.right, right))
    : join(merge(left, right.left), right, right.right);
}

function join<T>(left: Tree<T>, node: Node<T>, right: Tree<T>): Node<T> {
  node.left = left;
  node.right = right;
  node.lastEnd = left && left.lastEnd > node.end ? left.lastEnd : node.end;
  if (right && right.lastEnd > node.lastEnd) node.lastEnd = right.lastEnd;
  return node;
}
