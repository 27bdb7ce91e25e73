import { builtIn } from "./built-in.js";

type AsyncHooks = typeof import("node:async_hooks");

const hooks = builtIn<AsyncHooks>("node:async_hooks");

/** The async context of some caller, such as the request that its `AsyncLocalStorage` holds. */
export interface AsyncContext {
  runInAsyncScope<T>(action: () => T): T;
}

/** The present context, to run something in later. Undefined where the runtime has none. */
export function captureContext(): AsyncContext | undefined {
  return hooks && new hooks.AsyncResource("Keygrove");
}

/**
 * A value that code passes on to all that it calls and awaits. Where the runtime has no async
 * context, it reaches only what is called at once.
 */
export class AsyncVariable<T> {
  readonly #storage = hooks && new hooks.AsyncLocalStorage<T>();
  #synchronous: T | undefined;
  #users = 0;

  get(): T | undefined {
    if (this.#users === 0) return undefined;
    return this.#storage ? this.#storage.getStore() : this.#synchronous;
  }

  /** Each `run` needs an `end`, once its value no longer matters. */
  run<R>(value: T, action: () => R): R {
    this.#users++;
    if (this.#storage) return this.#storage.run(value, action);
    const outer = this.#synchronous;
    this.#synchronous = value;
    try {
      return action();
    } finally {
      this.#synchronous = outer;
    }
  }

  /** Before Node 24 an enabled storage slows every promise of the process, so none is left on. */
  end(): void {
    if (--this.#users === 0 && Object(this.#storage).enabled) this.#storage?.disable();
  }
}
