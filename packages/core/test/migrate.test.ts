import { setTimeout as sleep } from "node:timers/promises";
import { hash } from "@keygrove/hash";
import { describe, expect, test } from "vitest";
import { deadlineIn } from "../src/adapter.js";
import { detach, migrate, migrationState } from "../src/index.js";
import { altered, failure, lostReply, opened, pair, phaseOf, statesOf } from "./moves.js";

describe("migrate refuses", () => {
  test.each([
    [{ maxPause: 0 }, /maxPause/],
    [{ maxPause: "500ms" }, /maxPause/],
    [{ onProgress: true }, /onProgress/],
    [{ dryRun: "yes" }, /dryRun/],
    [{ prefix: "a" }, /Unknown option/],
  ])("the options %o", async (options, message) => {
    await expect(migrate(hash(), hash(), options)).rejects.toMatchObject(
      failure("INVALID_ARGUMENT", message),
    );
  });

  test("a store as its own target, also under another identity", async () => {
    const store = hash();
    await expect(migrate(store, store)).rejects.toThrow(/onto itself/);
    await expect(migrate(store, { ...store, name: "alias" })).rejects.toThrow(/onto itself/);
    expect(await migrationState(store)).toBe("live");
  });

  test.each([1500, -1500])("a target whose clock is %i ms off", async (skew) => {
    const { from, to } = await pair();
    const skewed = altered(to, (real) => ({
      readState: () => ({ ...real.readState(), now: Date.now() + skew }),
    }));
    await expect(migrate(from, skewed, { dryRun: true })).rejects.toMatchObject(
      failure("CONFIG", skew > 0 ? /ms ahead of/ : /ms behind/),
    );
  });

  test("a target that is written to just before it is claimed, and keeps that write", async () => {
    const { from, to } = await pair();
    const stranger = await opened(to);
    const raced = altered(to, (real) => ({
      async writeState(replaces, state) {
        if (phaseOf(state) === "claimed") await stranger.set("theirs", 2);
        return real.writeState(replaces, state);
      },
    }));
    await expect(migrate(from, raced)).rejects.toMatchObject(failure("CONFIG", /holds other data/));
    expect(await stranger.names().toArray()).toEqual(["theirs"]);
    expect(await statesOf(from, to)).toEqual(["live", "live"]);
  });

  test("a target of another move, until that is detached and emptied", async () => {
    const [first, second] = [await pair(), await pair()];
    await migrate(first.from, first.to);
    await expect(migrate(second.from, first.from)).rejects.toMatchObject(
      failure("CONFIG", /another move/),
    );
    await detach(first.from);
    const left = await opened(first.from);
    expect(await left.clear()).toBe(1);
    expect((await migrate(second.from, first.from)).keys).toBe(1);
  });

  test("a source that has been left for a third store", async () => {
    const { from, to } = await pair();
    await migrate(from, to);
    await expect(migrate(from, hash())).rejects.toMatchObject({ code: "MOVED" });
  });

  test.each([
    ["drops", () => []],
    ["changes", (commits) => commits.map((commit) => ({ ...commit, version: "other" }))],
  ])("a target that %s what it is given", async (_, spoil) => {
    const { from, to, app } = await pair();
    const faulty = altered(to, (real) => ({
      fill: (revision, commits) => real.fill(revision, spoil(commits)),
    }));
    await expect(migrate(from, faulty)).rejects.toMatchObject(failure("CORRUPT", /"k"/));
    expect(await app.increment("k")).toBe(2);
    expect(await statesOf(from, to)).toEqual(["live", "filling"]);
  });
});

test("a copy whose outcome is unknown is not sent again", async () => {
  const { from, to } = await pair();
  let fills = 0;
  const lossy = altered(to, () => ({
    fill: () => Promise.reject(fills++ === 0 ? lostReply() : undefined),
  }));
  await expect(migrate(from, lossy)).rejects.toMatchObject({ code: "OUTCOME_UNKNOWN" });
  expect(fills).toBe(1);
});

test("a key that is deleted while its copy is on the way stays deleted, after a gap too", async () => {
  const { from, to, app } = await pair();
  let [phase, losesChanges, isStaged] = ["", false, false];
  const source = altered(from, (real) => ({
    changeLog() {
      const log = real.changeLog();
      return {
        start: async (deadline) => {
          await log.start(deadline);
          losesChanges = false;
          if (!isStaged) await app.set("ghost", 1);
        },
        renew: (deadline) => log.renew(deadline),
        read: (deadline) => (losesChanges ? undefined : log.read(deadline)),
        stop: () => log.stop?.(),
      };
    },
    async scan(scan) {
      const page = await real.scan(scan);
      if (phase === "copy" && !isStaged && (await app.delete("ghost"))) {
        isStaged = losesChanges = true;
        await sleep(300);
      }
      return page;
    },
  }));
  const target = altered(to, (real) => ({
    async fill(revision, commits) {
      if (commits.some(({ mutations }) => mutations[0].name === "ghost")) await sleep(300);
      return real.fill(revision, commits);
    },
  }));
  await migrate(source, target, {
    maxPause: 10_000,
    onProgress(progress) {
      phase = progress.phase;
    },
  });
  expect([isStaged, await app.names().toArray()]).toEqual([true, ["k"]]);
});

describe("the backlog is read and written", () => {
  const MEGABYTE = "x".repeat(2 ** 20);

  /** The names in each read of the source, and the megabytes in each read and write. */
  async function traffic(from, to, write) {
    const seen = { names: [], megabytes: [] };
    const weigh = (contents) =>
      seen.megabytes.push(
        contents.reduce((sum, one) => sum + (one?.data.length ?? 0), 0) / 2 ** 20,
      );
    const source = altered(from, (real) => ({
      changeLog() {
        const log = real.changeLog();
        const read = log.read.bind(log);
        let written: unknown;
        log.read = async (deadline) => {
          written ??= write();
          await written;
          return read(deadline);
        };
        return log;
      },
      async read(names) {
        const entries = await real.read(names);
        seen.names.push(names.length);
        weigh(entries);
        return entries;
      },
    }));
    const target = altered(to, (real) => ({
      fill(revision, commits) {
        weigh(commits.map(({ mutations }) => mutations[0].content));
        return real.fill(revision, commits);
      },
    }));
    await migrate(source, target, { maxPause: 60_000 });
    return seen;
  }

  test("in large parts, although the store has a large value", async () => {
    const { from, to, app } = await pair();
    await app.set("large", MEGABYTE.repeat(8));
    const { names } = await traffic(from, to, async () => {
      for (let key = 0; key < 3000; key++) await app.set(key, 1);
    });
    expect(names.reduce((sum, count) => sum + count)).toBe(3000);
    expect(names.length).toBeLessThan(10);
  });

  test("in parts of bounded size, when large values follow many small ones", async () => {
    const { from, to, app } = await pair();
    const { megabytes } = await traffic(from, to, async () => {
      for (let key = 0; key < 2300; key++) await app.set(key, key < 2000 ? 1 : MEGABYTE);
    });
    expect(Math.max(...megabytes)).toBeLessThan(120);
    expect(await app.count()).toBe(2301);
  });
});

test("a decision whose reply is lost is found out, and finished", async () => {
  const { from, to, app } = await pair();
  const lossy = altered(from, (real) => ({
    writeState: (replaces, state) =>
      real.writeState(replaces, state) &&
      (phaseOf(state) !== "moved" || Promise.reject(lostReply())),
  }));
  await migrate(lossy, to, { maxPause: 10_000 });
  expect(await statesOf(from, to)).toEqual(["moved", "live"]);
  expect(await app.increment("k")).toBe(2);
});

/** A generator of numbers in [0, 1). */
function seeded(seed) {
  let state = seed * 2654435761;
  return () => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return state / 2 ** 32;
  };
}

test.each([1, 2, 3, 4, 5, 6, 7, 8])(
  "with writes that are late, lost or unanswered, at most one store is open and no count is lost (seed %i)",
  async (seed) => {
    const random = seeded(seed);
    const stores = [hash({ store: "a" }), hash({ store: "b" })];
    const stateOf = (store) => store.connect(deadlineIn(1000)).migration.readState().state;
    const late = [];
    let mostOpen = 0;
    const watched = (write) => () => {
      const result = write();
      // The second store is unused, and so open, until its first claim.
      const open = stores.filter(
        (one, at) => (stateOf(one)?.access ?? (at ? "" : "open")) === "open",
      );
      mostOpen = Math.max(mostOpen, open.length);
      return result;
    };
    const unreliable = async (write) => {
      const fate = random();
      await sleep(random() * 3);
      if (fate > 0.12) return watched(write)();
      if (fate > 0.03)
        late.push(
          sleep(random() * 80)
            .then(watched(write))
            .catch(() => {}),
        );
      throw lostReply();
    };
    const flaky = stores.map((store) =>
      altered(store, (real) => ({
        writeState: (...args) => unreliable(() => real.writeState(...args)),
        fill: (...args) => unreliable(() => real.fill(...args)),
      })),
    );
    const apps = [
      await opened(stores[0], { next: stores[1] }),
      await opened(flaky[0], { next: flaky[1] }),
    ];
    await apps[0].set("k", 1);
    let [moves, added] = [0, 0];
    const write = async (app) => {
      for (; moves < 8; added++) await Promise.all([app.increment(["n", added % 5]), sleep(1)]);
    };
    const move = async () => {
      while (moves < 8) {
        const [from, to] = stateOf(stores[0])?.access === "closed" ? flaky.toReversed() : flaky;
        const { pause } = await migrate(from, to, { maxPause: 100 }).catch((error) => {
          expect(["OUTCOME_UNKNOWN", "CONFLICT", "MOVED"], error.message).toContain(error.code);
          return {};
        });
        if (pause > 0) moves++;
        await sleep(random() * 120);
      }
    };
    await Promise.all([...apps.map(write), move(), move()]);
    await Promise.all(late);
    const counters = await apps[0].list("n").toArray();
    expect(counters.reduce((sum, { value }) => sum + value, 0)).toBe(added);
    expect(mostOpen).toBe(1);
  },
);
