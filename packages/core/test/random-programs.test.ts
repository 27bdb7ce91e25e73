import { AsyncLocalStorage } from "node:async_hooks";
import { setImmediate as turn } from "node:timers/promises";
import { hash } from "@keygrove/hash";
import fc from "fast-check";
import { expect, test } from "vitest";
import { sortKey } from "../src/adapter.js";
import { createStore } from "../src/index.js";
import { seeded } from "./support.js";

const KEYS = ["t/a/0", "t/a/1", "t/b/0", "t/b/1", "u/0"];
const RUNS = Number(process.env.KEYGROVE_PROGRAMS ?? 400);
const tenant = new AsyncLocalStorage();

const key = fc.constantFrom(...KEYS);
const keys = fc.array(key, { minLength: 1, maxLength: 3 });
const prefix = fc.constantFrom("t", "t/a", "t/b", "t/a/0", "u");
const turns = fc.nat(3);
const call = (method, fields) => fc.record({ method: fc.constant(method), turns, ...fields });
const bounds = fc.record(
  { gte: fc.stringMatching(/^[0-1a-b]{0,2}$/), lt: fc.stringMatching(/^[0-2a-c]{1,2}$/) },
  { requiredKeys: [] },
);
const reads = [
  call("list", { prefix, bounds }),
  call("get", { key }),
  call("getMany", { keys }),
  call("list", { prefix }),
];
const children = (child) => fc.array(fc.tuple(child, fc.boolean()), { maxLength: 3 });
const program = (calls) =>
  fc.record({
    calls: fc.array(fc.oneof(...calls), { minLength: 2, maxLength: 30, size: "max" }),
    delays: fc.array(fc.nat(4), { minLength: 1 }),
    concurrency: fc.integer({ min: 1, max: 3 }),
  });

/** Runs calls on a backend with random delays, which notes any conflict between what is in flight. */
class Run {
  faults = [];
  #pending = [];
  #inFlight = new Set();
  #events = 0;

  constructor({ delays, concurrency }) {
    const adapter = hash();
    const inner = adapter.connect();
    const inRanges = (ranges) =>
      KEYS.filter((name) =>
        ranges.some(({ start, end }) => start <= sortKey(name) && sortKey(name) < end),
      );
    const trip = async (names, writes, act) => {
      const own = { names, writes };
      for (const other of this.#inFlight) {
        if ((writes || other.writes) && names.some((name) => other.names.includes(name))) {
          this.faults.push(`${names} was sent while ${other.names} was in flight`);
        }
      }
      this.#inFlight.add(own);
      await this.wait(delays[this.#events++ % delays.length]);
      const result = act();
      await this.wait(delays[this.#events++ % delays.length]);
      this.#inFlight.delete(own);
      return result;
    };
    const namesIn = ({ checks, mutations }) => [...checks, ...mutations].map(({ name }) => name);
    const connection = {
      concurrency,
      read: (names) => trip(names, false, () => inner.read(names)),
      scan: (scan) => trip(inRanges(scan.ranges), false, () => inner.scan(scan)),
      write: (commits) => trip(commits.flatMap(namesIn), true, () => inner.write(commits)),
      erase: (ranges) => trip(inRanges(ranges), true, () => inner.erase(ranges)),
      sweep: () => 0,
      close() {},
    };
    this.store = createStore({ ...adapter, connect: () => connection });
  }

  async wait(count) {
    for (let at = 0; at < count; at++) await turn();
  }

  /** Makes a call as the tenant `id`. */
  start(id, make) {
    const result = tenant.run(id, make);
    this.#pending.push(result.catch((error) => this.faults.push(`${id} failed: ${error.message}`)));
    return result;
  }

  /** The body of a callback: it starts `children`, awaits some, and stays its own tenant throughout. */
  callback(id, step, startChild) {
    const body = this.#body(id, step, startChild);
    // A run whose result is not used may outlast its call.
    this.#pending.push(body);
    return body;
  }

  async #body(id, { turns, children }, startChild) {
    for (const [child, isAwaited] of children) {
      await this.wait(child.turns);
      const result = this.start(id, () => startChild(child));
      if (isAwaited) await result;
    }
    await this.wait(turns);
    this.expectTenant(id);
  }

  expectTenant(id) {
    if (tenant.getStore() !== id) this.faults.push(`${id} ran as ${tenant.getStore()}`);
  }

  /** Waits for every call. A deadlock that only a time limit would break is a fault. */
  async finish() {
    let [seen, idle] = [-1, 0];
    const watchdog = setInterval(() => {
      [seen, idle] = [this.#events, seen === this.#events ? idle + 1 : 0];
      if (idle === 60) this.faults.push("nothing moved");
    }, 10);
    while (this.#pending.length > 0) await Promise.all(this.#pending.splice(0));
    clearInterval(watchdog);
    expect(this.faults).toEqual([]);
  }

  read({ method, key, keys, prefix, bounds }) {
    if (method === "get") return this.store.get(key);
    if (method === "getMany") return this.store.getMany(keys);
    return this.store
      .list(prefix, bounds)
      .toArray()
      .then((found) => found.map(({ name, value }) => [name, value]));
  }
}

test("un-awaited calls give the answers of the same calls made one by one", async () => {
  const update = call("update", { key, children: children(fc.oneof(...reads)) });
  const writes = ["set", "delete", "increment", "updateAtOnce"].map((method) =>
    call(method, { key }),
  );
  const several = [
    call("setMany", { keys }),
    call("atomic", { keys }),
    call("deleteTree", { prefix, bounds }),
  ];
  const make = (run, step, id) => {
    const { store } = run;
    const { method, key, keys, prefix } = step;
    const change = (old = 0) => (old * 31 + id) % 1_000_003;
    switch (method) {
      case "set":
        return store.set(key, id).then(({ created }) => created);
      case "delete":
      case "increment":
        return store[method](key);
      case "deleteTree":
        return store.deleteTree(prefix, step.bounds);
      case "setMany":
        return store.setMany(keys.map((name, at) => [name, id + at]));
      case "atomic":
        return keys
          .reduce((commit, name) => commit.set(name, id), store.atomic().check(keys[0], "present"))
          .commit()
          .then(({ ok }) => ok);
      case "updateAtOnce":
        return store.update(key, (old) => run.expectTenant(id) ?? change(old));
      case "update":
        return store.update(key, (old) =>
          run.callback(id, step, (child) => run.read(child)).then(() => change(old)),
        );
      default:
        return run.read(step);
    }
  };
  const property = fc.asyncProperty(
    program([update, update, update, ...reads, ...writes, ...several]),
    async (input) => {
      const [run, oneByOne] = [new Run(input), new Run({ delays: [0], concurrency: 1 })];
      const [results, expected] = [[], []];
      const calls = [...input.calls, { method: "getMany", keys: KEYS }];
      for (const [id, step] of calls.entries()) {
        results.push(run.start(id, () => make(run, step, id)));
        if (step.turns === 3) await turn();
      }
      await run.finish();
      for (const [id, step] of calls.entries()) {
        expected.push(
          await oneByOne.start(id, () => make(oneByOne, { ...step, children: [] }, id)),
        );
      }
      expect(await Promise.all(results)).toEqual(expected);
    },
  );
  await fc.assert(property, seeded(RUNS));
});

test("callbacks that write, nest and race transactions all finish, and each counts once", async () => {
  const increment = call("increment", { key });
  const withChildren = (child) => [
    call("update", { key, children: children(child) }),
    call("transaction", { keys, children: children(child) }),
  ];
  const inner = fc.oneof(increment, ...reads);
  const outer = withChildren(fc.oneof(inner, ...withChildren(inner)));
  const property = fc.asyncProperty(
    program([...outer, ...outer, increment, ...reads]),
    async (input) => {
      const run = new Run(input);
      const { store } = run;
      const expected = Object.fromEntries(KEYS.map((name) => [name, 0]));
      const make = (step, id) => {
        const { method, key, keys = [key], children } = step;
        if (method === "get" || method === "getMany" || method === "list") return run.read(step);
        for (const name of keys) expected[name]++;
        if (method === "increment") return store.increment(key);
        // A callback that wrote its own key on every run could never commit.
        let runs = 0;
        const body = () => {
          const kept =
            runs++ < (method === "update" ? 1 : 2)
              ? children
              : children.filter(([child]) => /get|list/.test(child.method));
          return run.callback(id, { ...step, children: kept }, (child) => make(child, id));
        };
        if (method === "update") return store.update(key, (old = 0) => body().then(() => old + 1));
        return store.transaction(async (tx) => {
          for (const name of keys) tx.set(name, ((await tx.get(name)) ?? 0) + 1);
          await body();
        });
      };
      for (const [id, step] of input.calls.entries()) {
        run.start(id, () => make(step, id));
        if (step.turns === 3) await turn();
      }
      await run.finish();
      expect((await store.getMany(KEYS)).map((value = 0) => value)).toEqual(
        Object.values(expected),
      );
      await store.close();
    },
  );
  await fc.assert(property, seeded(RUNS));
});
