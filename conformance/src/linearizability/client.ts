import assert from "node:assert/strict";
import type { Condition, Key, Store } from "@keygrove/core";
import type { Call, Fact } from "./history.js";

/** What a client will do: a kind of call, and the keys to use if it needs any. */
export interface Plan {
  readonly kind: "get" | "list" | "set" | "setIf" | "delete" | "commit";
  readonly keys: readonly [string, string, string];
  /** Picks between two forms of the call. */
  readonly variant: boolean;
}

/** What a call saw and did. */
export type Effect = Pick<Call, "facts" | "writes">;

/** A call that is ready to be made. */
export interface Attempt {
  /** Its effect if it is applied and the answer is lost. */
  readonly unanswered: Effect;
  make(): Promise<Effect>;
}

const is = (key: string, value: number | undefined): Fact => ({ key, value, holds: true });
const absent = (key: string, holds: boolean): Fact => ({ key, value: undefined, holds });
const NOTHING: Effect = { facts: [], writes: {} };

/** Makes one call at a time on a few keys, and says what each answer implies. */
export class Client {
  readonly #store: Store<number>;
  /** Covers `keys` and no others. */
  readonly #prefix: string;
  readonly #keys: readonly string[];
  readonly #lastSeen = new Map<string, { version: string; value: number } | undefined>();

  constructor(store: Store<number>, prefix: string, sortedKeys: readonly string[]) {
    this.#store = store;
    this.#prefix = prefix;
    this.#keys = sortedKeys;
  }

  /** The call of a plan. `value` is one that no other call writes. */
  prepare({ kind, keys, variant }: Plan, value: number): Attempt {
    const [key] = keys;
    switch (kind) {
      case "get":
        return { unanswered: NOTHING, make: () => this.#get(key) };
      case "list":
        return { unanswered: NOTHING, make: () => this.#list(variant ? 2 : undefined) };
      case "set":
        return this.#set(key, value);
      case "setIf":
        return this.#setIf(key, value, variant);
      case "delete":
        return this.#delete(key);
      case "commit":
        return this.#commit(keys, value, variant);
    }
  }

  async #get(key: string): Promise<Effect> {
    return { facts: [this.#saw(key, await this.#store.getKey(key))], writes: {} };
  }

  async #list(limit: number | undefined): Promise<Effect> {
    const listed = await this.#store.list(this.#prefix, { limit }).toArray();
    const names = listed.map((key) => key.name);
    const known = this.#keys.filter((key) => names.includes(key));
    assert.deepEqual(names, known);
    const end = listed.length === limit ? this.#keys.indexOf(names.at(-1) ?? "") + 1 : undefined;
    const facts = this.#keys.slice(0, end).map((key) => this.#saw(key, listed[names.indexOf(key)]));
    return { facts, writes: {} };
  }

  #set(key: string, value: number): Attempt {
    const writes = { [key]: value };
    return {
      unanswered: { facts: [], writes },
      make: async () => {
        const result = await this.#store.set(key, value);
        assert.ok(result.ok, "A set with no condition was refused.");
        this.#lastSeen.set(key, { version: result.version, value });
        return { facts: [absent(key, result.created)], writes };
      },
    };
  }

  #setIf(key: string, value: number, merelyPresent: boolean): Attempt {
    const [condition, fact] = merelyPresent
      ? (["present", absent(key, false)] as const)
      : this.#unchanged(key);
    const applied = { facts: [fact], writes: { [key]: value } };
    return {
      unanswered: applied,
      make: async () => {
        const { ok } = await this.#store.set(key, value, { if: condition });
        return ok ? applied : { facts: [{ ...fact, holds: !fact.holds }], writes: {} };
      },
    };
  }

  #delete(key: string): Attempt {
    const writes = { [key]: undefined };
    return {
      unanswered: { facts: [], writes },
      make: async () => ({ facts: [absent(key, !(await this.#store.delete(key)))], writes }),
    };
  }

  /** Checks a key that it does not write, and writes two. */
  #commit([guard, first, second]: Plan["keys"], value: number, deletes: boolean): Attempt {
    const [condition, fact] = this.#unchanged(guard);
    const commit = this.#store.atomic().check(guard, condition).set(first, value);
    if (deletes) commit.delete(second);
    else commit.set(second, value);
    const writes = { [first]: value, [second]: deletes ? undefined : value };
    return {
      unanswered: { facts: [fact], writes },
      make: async () => {
        const { ok } = await commit.commit();
        return { facts: [{ ...fact, holds: ok }], writes: ok ? writes : {} };
      },
    };
  }

  /** The condition that a key is as this client last saw it, and what that means. */
  #unchanged(key: string): [Condition, Fact] {
    const seen = this.#lastSeen.get(key);
    return [seen ? { version: seen.version } : "absent", is(key, seen?.value)];
  }

  #saw(name: string, key: Key<number> | undefined): Fact {
    this.#lastSeen.set(name, key && { version: key.version ?? "", value: key.value });
    return is(name, key?.value);
  }
}
