import { invalidArgument } from "../arguments.js";
import type { Awaitable } from "../contract/adapter.js";
import type { Content, EncodedValue, Entry } from "../contract/records.js";
import type { Engine } from "../engine/engine.js";
import { closedError } from "../engine/link.js";
import { deadlineIn, timedOut, within } from "../engine/time.js";
import { KeygroveError, quote } from "../errors.js";
import { type Key, keyFromEntry } from "../keys/key.js";
import { decodeValue, encodeValue } from "../values/codec.js";
import { awaitable, chain } from "./awaitable.js";
import type { ScopeNames } from "./scope-names.js";
import type { SchemaIssue, StandardSchemaV1 } from "./standard-schema.js";
import type { Attributes } from "./write-options.js";

/** The store as one Store object sees it: the whole or a scope, through its schemas, while open. */
export class View<V> {
  readonly engine: Engine;
  readonly names: ScopeNames;
  /** What to call when this view closes. Scopes have no entry here, so they need no closing. */
  readonly #closeListeners = new Set<() => void>();
  readonly #parent: View<unknown> | undefined;
  /** Innermost first. */
  readonly #schemas: readonly StandardSchemaV1[];
  #isClosed = false;

  constructor(
    engine: Engine,
    names: ScopeNames,
    parent?: View<unknown>,
    schema?: StandardSchemaV1,
  ) {
    if (schema !== undefined && typeof schema?.["~standard"]?.validate !== "function") {
      throw invalidArgument("schema", "a Standard Schema, such as one of zod or valibot", schema);
    }
    this.engine = engine;
    this.names = names;
    this.#parent = parent;
    this.#schemas = [...(schema ? [schema] : []), ...(parent ? parent.#schemas : [])];
  }

  get isRoot(): boolean {
    return this.#parent === undefined;
  }

  requireOpen(): void {
    if (this.#isClosed) throw closedError();
    this.#parent?.requireOpen();
  }

  /** Calls `listener` when this view or one around it closes. Returns the way to cancel that. */
  onClose(listener: () => void): () => void {
    this.#closeListeners.add(listener);
    const cancelOuter = this.#parent?.onClose(listener);
    return () => {
      this.#closeListeners.delete(listener);
      cancelOuter?.();
    };
  }

  close(): void {
    this.#isClosed = true;
    for (const listener of this.#closeListeners) listener();
  }

  /** What to store for `value` under the full `name`. Waits only for a schema that does. */
  content(name: string, value: unknown, attributes: Attributes): Awaitable<Content> {
    if (this.#schemas.length === 0) return contentOf(encodeValue(value, name), attributes);
    return chain(this.#validate(name, value), (valid) =>
      contentOf(encodeValue(valid, name), attributes),
    );
  }

  /** The caller's own copy of a stored value. */
  value(stored: EncodedValue & { name: string }): Awaitable<V> {
    const value = decodeValue(stored);
    return (
      this.#schemas.length === 0 ? value : this.#validate(stored.name, value)
    ) as Awaitable<V>;
  }

  /** `entry` with the value that the schemas give for it. */
  checked(entry: Entry): Awaitable<Entry> {
    if (this.#schemas.length === 0) return entry;
    return chain(this.value(entry), (value) => ({ ...entry, ...encodeValue(value, entry.name) }));
  }

  key(entry: Entry): Awaitable<Key<V>> {
    const name = this.names.relative(entry.name);
    if (this.#schemas.length === 0) return keyFromEntry(entry, name);
    return chain(this.checked(entry), (checked) => keyFromEntry<V>(checked, name));
  }

  /** Runs a step of the engine, and gives the keys of its error the caller's names. */
  async withOwnNames<T>(step: () => Promise<T>): Promise<T> {
    try {
      return await step();
    } catch (error) {
      if (this.isRoot || !(error instanceof KeygroveError) || error.keys.length === 0) throw error;
      const { code, message, cause, keys } = error;
      throw new KeygroveError(code, message, {
        cause,
        keys: keys.map((key) => this.names.relative(key)),
      });
    }
  }

  /** Equal for two views of the same keys. */
  async identity(): Promise<string> {
    const { adapter, link } = this.engine;
    const { identity = adapter.location } = await link.connect();
    return JSON.stringify([adapter.name, identity, this.names.prefix]);
  }

  #validate(name: string, value: unknown): Awaitable<unknown> {
    let result: Awaitable<unknown> = value;
    for (const [at, schema] of this.#schemas.entries()) {
      const check = (input: unknown): Awaitable<unknown> =>
        chain(this.#bounded(name, awaitable(schema["~standard"].validate(input))), (verdict) => {
          if (verdict.issues) throw rejectedBySchema(this.names.relative(name), verdict.issues);
          return verdict.value;
        });
      result = at === 0 ? check(value) : chain(result, check);
    }
    return result;
  }

  #bounded<T>(name: string, verdict: Awaitable<T>): Awaitable<T> {
    if (!(verdict instanceof Promise)) return verdict;
    const { timeout } = this.engine;
    const late = (): Error => timedOut(`waiting for the schema of ${quote(name)}`, timeout);
    return within(deadlineIn(timeout), verdict, late);
  }
}

function contentOf({ kind, data }: EncodedValue, { meta, ttl, expiresAt }: Attributes): Content {
  return { kind, data, meta, ttl, expiresAt };
}

function rejectedBySchema(name: string, issues: readonly SchemaIssue[]): KeygroveError {
  const faults = issues.slice(0, 3).map(({ path = [], message }) => {
    const steps = path.map((step) => String(typeof step === "object" ? step.key : step));
    return `${["value", ...steps].join(".")}: ${message}`;
  });
  return new KeygroveError(
    "INVALID_VALUE",
    `The value of ${quote(name)} does not fit the schema. ${faults.join("; ")}`,
    { cause: issues },
  );
}
