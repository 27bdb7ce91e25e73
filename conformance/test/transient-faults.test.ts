import { KeygroveError } from "@keygrove/core";
import { test } from "vitest";
import { behaviours, runCase } from "../src/index.js";
import { DEADLINE, reasonToLeaveOut } from "../src/suite/case.js";
import { flawed } from "./flaw-makers.js";

const OF_KEYS = ["read", "scan", "count", "write", "erase", "increment", "expire", "evict"];
const OF_CONNECTION = [...OF_KEYS, "sweep", "nextSweep", "ping", "drop"];
const OF_MIGRATION = ["read", "scan", "readState", "writeState", "fill", "check"];

/** Members of `sound` that are throttled once if they are `unused`, and then work. */
function throttledOnce(sound, members, unused = new Set(members)) {
  const throttled =
    (member) =>
    async (...args) => {
      if (!unused.delete(member)) return sound[member](...args);
      throw new KeygroveError("UNAVAILABLE", `Too many calls of ${member}.`, { transient: true });
    };
  return Object.fromEntries(
    members.filter((one) => sound[one]).map((one) => [one, throttled(one)]),
  );
}

const adapter = () =>
  flawed(() => {
    // Once for the store, since a handle with `next` reads the state on each new connection.
    const unused = new Set(OF_MIGRATION);
    return (sound) => ({
      ...throttledOnce(sound, OF_CONNECTION),
      migration: {
        ...throttledOnce(sound.migration, OF_MIGRATION, unused),
        changeLog: () => sound.migration.changeLog(),
      },
    });
  });

const { capabilities } = adapter();
const cases = behaviours({ seed: 1, runs: 1 })
  .flatMap((behaviour) => behaviour.cases)
  .filter((one) => one.deadline === DEADLINE && !reasonToLeaveOut(one, capabilities));

test.each(cases)("a transient fault is no failure: $name", (one) => runCase(one, { adapter }));
