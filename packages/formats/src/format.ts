import type { Key, KeyPath } from "@keygrove/core";
import type { HeapBudget } from "./heap-budget.js";
import type { Notices } from "./notices.js";
import type { Text } from "./text/decode.js";

/** The keys of a file that has been read whole and found good. */
export interface Contents {
  /** The subtree that the file describes. Every key is at or below it. */
  readonly prefix: KeyPath;
  /** In ascending order, and afresh on each call. */
  keys(): AsyncIterable<Key>;
}

/** The layout of XML output. */
export interface XmlLayout {
  /** Name keys relative to a `parent`. */
  hierarchical?: boolean | undefined;
  /** No line breaks or indentation. */
  condensed?: boolean | undefined;
  /** false: no XML declaration. */
  header?: boolean | undefined;
}

/** What a format is told when it reads. */
export interface ReadContext {
  /** Where the file's top level goes, if the user chose. */
  readonly at?: KeyPath | undefined;
  /** Whose `user:/` keys are wanted, if the user chose. */
  readonly owner?: string | undefined;
  readonly notices: Notices;
  readonly budget: HeapBudget;
}

/** What a format is told when it writes. */
export interface WriteContext extends XmlLayout {
  /** Every key is at or below it. */
  readonly prefix: KeyPath;
  onNotice(message: string): void;
}

/** One file format, both ways. */
export interface Format {
  /** It holds meta and expiry as well as values. */
  readonly lossless: boolean;
  /** Bytes of heap that `write` holds for each key, unless that is `COST.key`. */
  readonly keyCost?: number;
  /** Checks all of `text`. */
  read(text: Text, context: ReadContext): Promise<Contents>;
  /** Writes ascending keys, and throws on one that the format cannot hold. */
  write(keys: AsyncIterable<Key>, context: WriteContext): AsyncIterable<string>;
}
