// Which Redis keys hold a store: docs/formats/redis.md.
import { partitionOf, partitionOfRanges, type Range } from "@keygrove/core/adapter";

/** The format that this release reads and writes. */
export const FORMAT = 1;

/** A store made on a cluster has this many shards, and so can use this many masters. */
export const CLUSTER_SHARDS = 64;

const SLOTS = 16384;

/** The Redis keys of some partitions. They share a hash tag, and so a slot. */
export interface Shard {
  readonly index: number;
  readonly slot: number;
  readonly keys: readonly [entries: string, order: string, expiry: string];
}

/** What every Redis key of a store starts with. The escapes keep `:` and braces out of it. */
export function prefixOf(keyPrefix: string, store: string): string {
  return `${keyPrefix}keygrove:${encodeURIComponent(store).replaceAll("*", "%2A")}:`;
}

/** The key that records a store's format and its number of shards. */
export function formatKey(prefix: string): string {
  return `${prefix}{0}:format`;
}

/** The shards of one store. */
export class Layout {
  readonly prefix: string;
  readonly shards: readonly Shard[];

  constructor(prefix: string, count: number) {
    this.prefix = prefix;
    this.shards = evenTags(count).map((tag, index) => {
      const start = `${prefix}{${tag}}:`;
      return {
        index,
        slot: crc16(String(tag)) % SLOTS,
        keys: [`${start}entries`, `${start}order`, `${start}expiry`],
      };
    });
  }

  shardOf(name: string): Shard {
    return this.#holding(this.shards.length === 1 ? "" : partitionOf(name));
  }

  /** The shards that can hold keys of `ranges`. */
  shardsOf(ranges: readonly Range[]): readonly Shard[] {
    const partition = partitionOfRanges(ranges);
    return partition === undefined ? this.shards : [this.#holding(partition)];
  }

  #holding(partition: string): Shard {
    return this.shards[partition ? crc16(partition) % this.shards.length : 0] as Shard;
  }
}

/** For each of `count` equal bands of slots, the least number whose slot lies in it. */
function evenTags(count: number): number[] {
  const tags = new Array<number>(count);
  for (let tag = 0, found = 0; found < count; tag++) {
    const band = Math.floor(((crc16(String(tag)) % SLOTS) * count) / SLOTS);
    if (tags[band] === undefined) found++;
    tags[band] ??= tag;
  }
  return tags;
}

/** CRC-16/XMODEM of the UTF-8 bytes, as Redis Cluster uses for slots. */
function crc16(text: string): number {
  let crc = 0;
  for (const byte of Buffer.from(text)) {
    crc ^= byte << 8;
    for (let bit = 0; bit < 8; bit++) crc = ((crc << 1) ^ (crc & 0x8000 ? 0x1021 : 0)) & 0xffff;
  }
  return crc;
}
