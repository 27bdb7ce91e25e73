// What a call holds until its answer comes. These are classes, and their lists come from listOf,
// because after one burst of calls V8 would allocate every later literal here in its old
// generation, where garbage costs far more.
import type {
  Check,
  Commit,
  Content,
  EncodedValue,
  Mutation,
  Range,
  ValueKind,
} from "../contract/records.js";
import type { KeygroveError } from "../errors.js";
import type { Operation, Work } from "./work.js";

/** Work that a caller is waiting for. */
export class Job implements Work {
  readonly operation: Operation<unknown, unknown>;
  readonly request: unknown;
  readonly names: readonly string[];
  readonly ranges: readonly Range[];
  readonly writes: boolean;
  readonly bytes: number;
  readonly due: number;
  readonly resolve: (result: never) => void;
  readonly reject: (error: KeygroveError) => void;
  /** Known once there is a connection. */
  route: string | undefined;
  /** `sent` lasts only while the backend may be acting on it. */
  state: "waiting" | "sent" | "settled" = "waiting";

  constructor(work: Work, due: number, resolve: Job["resolve"], reject: Job["reject"]) {
    this.operation = work.operation;
    this.request = work.request;
    this.names = work.names;
    this.ranges = work.ranges;
    this.writes = work.writes;
    this.bytes = work.bytes;
    this.due = due;
    this.resolve = resolve;
    this.reject = reject;
  }
}

/** A `Commit`. */
export class PendingCommit implements Commit {
  readonly version: string;
  readonly checks: readonly Check[];
  readonly mutations: readonly Mutation[];

  constructor(version: string, checks: readonly Check[], mutations: readonly Mutation[]) {
    this.version = version;
    this.checks = checks;
    this.mutations = mutations;
  }
}

/** A `Content`. */
export class PendingContent implements Content {
  readonly kind: ValueKind;
  readonly data: string | Uint8Array;
  readonly meta: string | undefined;
  readonly ttl: number | undefined;
  readonly expiresAt: number | undefined;

  constructor(
    { kind, data }: EncodedValue,
    { meta, ttl, expiresAt }: Omit<Content, keyof EncodedValue>,
  ) {
    this.kind = kind;
    this.data = data;
    this.meta = meta;
    this.ttl = ttl;
    this.expiresAt = expiresAt;
  }
}

class PendingMutation implements Mutation {
  readonly name: string;
  readonly content: Content | undefined;

  constructor(name: string, content: Content | undefined) {
    this.name = name;
    this.content = content;
  }
}

/** The mutations of a commit on one key. */
export function oneMutation(name: string, content: Content | undefined): Mutation[] {
  return listOf(new PendingMutation(name, content));
}

/** An array that is no literal. */
export function listOf<T>(...items: T[]): T[] {
  return items;
}
