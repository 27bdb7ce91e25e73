import { setTimeout as sleep } from "node:timers/promises";
import { hash } from "@keygrove/hash";
import { describe, expect, test } from "vitest";
import { deadlineIn } from "../src/adapter.js";
import { detach, KeygroveError, migrate, openStore } from "../src/index.js";
import {
  altered,
  breakable,
  failure,
  heardWarnings,
  opened,
  PATIENT,
  pair,
  statesOf,
} from "./moves.js";

describe("a handle", () => {
  test("never follows to a store that did not take over", async () => {
    const { from, to } = await pair();
    const [unrelated, rehearsed] = [hash(), await pair()];
    await migrate(rehearsed.from, rehearsed.to);
    const handles = [
      await opened(from, { next: unrelated }),
      await opened(from, { next: rehearsed.to }),
    ];
    await migrate(from, to);
    for (const handle of handles)
      await expect(handle.set("k", 2)).rejects.toMatchObject(failure("MOVED", /and not to hash:/));
  });

  test("starts on the next store when the first is gone or wiped, only if that came from there", async () => {
    const { from, to } = await pair();
    const down = (adapter) => ({
      ...adapter,
      connect: () => Promise.reject(new KeygroveError("UNAVAILABLE", "down")),
    });
    await expect(openStore(down(from), { next: to })).rejects.toThrow("down");
    await migrate(from, to);
    expect(await (await opened(down(from), { next: to })).get("k")).toBe(1);
    expect(await (await opened(hash({ store: "old" }), { next: to })).get("k")).toBe(1);
    await expect(openStore(down(hash({ store: "other" })), { next: to })).rejects.toThrow("down");
    expect(await (await opened(hash({ store: "other" }), { next: to })).get("k")).toBeUndefined();
  });

  test.each([
    ["redis://app@host/0?store=default", "redis://admin@host"],
    [
      "postgres://app@host:5432/db?schema=s",
      "postgres://owner@host:5432/db?schema=s&store=default",
    ],
  ])("takes %s and %s for one location", async (ofApp, ofCommand) => {
    const { from, to } = await pair();
    await migrate({ ...from, location: ofCommand }, to);
    expect(await (await opened({ ...hash(), location: ofApp }, { next: to })).get("k")).toBe(1);
  });

  test("that began on a wiped store turns to the next one when that answers, and warns", async () => {
    const { from, to } = await pair();
    await migrate(from, to);
    const [warnings, link] = [heardWarnings(), breakable(to)];
    link.isDown = true;
    const app = await opened(hash({ store: "old" }), { next: link.adapter });
    await app.set("meanwhile", 1);
    link.isDown = false;
    await expect.poll(() => app.get("k"), PATIENT).toBe(1);
    await expect.poll(() => warnings).toEqual([expect.stringMatching(/was wiped after a move/)]);
  });

  test("that began on a backup from before the move turns to the next store, and warns", async () => {
    const { from, to } = await pair();
    await migrate(from, to);
    const [warnings, backup] = [heardWarnings(), hash({ store: "old" })];
    await (await opened(backup)).set("k", "stale");
    const app = await opened(backup, { next: to });
    await expect.poll(() => app.get("k"), PATIENT).toBe(1);
    await expect.poll(() => warnings).toEqual([expect.stringMatching(/taken back to before/)]);
  });

  test("that saw nothing of the move follows once its store is down", async () => {
    const [link, to] = [breakable(hash({ store: "old" })), hash()];
    const asleep = await opened(link.adapter, { next: to });
    link.isDown = true;
    const sameStore = hash({ store: "old" });
    await (await opened(sameStore)).set("k", 1);
    await migrate(sameStore, to);
    await expect.poll(() => asleep.get("k"), PATIENT).toBe(1);
  });

  test("does not open a target that was rolled back to mid-copy, and a second run mends it", async () => {
    const { from, to, app } = await pair();
    const target = to.connect(deadlineIn(1000));
    let early = { note: "" };
    await migrate(from, to, {
      onProgress({ phase }) {
        if (phase === "claim") early = target.migration.readState().state;
      },
    });
    await app.delete("k");
    const { revision } = target.migration.readState().state;
    target.migration.writeState(revision, { ...early, revision: revision + 1 });

    for (const handle of [app, await opened(from, { next: to })])
      await expect(handle.get("k")).rejects.toMatchObject(
        failure("MOVED", /lost part of its move/),
      );
    await expect(migrate(to, from)).rejects.toMatchObject({ code: "MOVED" });
    expect(await migrate(from, to)).toMatchObject({ keys: 1 });
    expect([await app.get("k"), ...(await statesOf(from, to))]).toEqual([1, "moved", "live"]);
  });

  test("stays on the later store when the earlier one is rolled back, and joins it there", async () => {
    const [from, link] = [hash(), breakable(hash())];
    const early = await opened(from, { next: link.adapter });
    const { migration } = from.connect(deadlineIn(1000));
    let copying = { note: "" };
    await migrate(from, link.adapter, {
      onProgress({ phase }) {
        if (phase === "claim") copying = migration.readState().state;
      },
    });
    await early.set("k", 1);
    const { revision } = migration.readState().state;
    migration.writeState(revision, { ...copying, revision: revision + 1 });

    link.isDown = true;
    await expect.poll(() => link.refusals, PATIENT).toBeGreaterThan(1);
    expect(await early.get("k")).toBe(1);
    link.isDown = false;
    const late = await opened(from, { next: link.adapter });
    await expect.poll(() => late.get("k"), PATIENT).toBe(1);
  });

  test.each(["late", "never"])(
    "follows when the store that refused its call answers %s, and is down after that",
    async (when) => {
      const [from, to] = [hash(), hash()];
      await migrate(to, from);
      let [isFailing, asked, answer] = [false, 0, () => {}];
      const failing = altered(from, (real) => ({
        readState() {
          if (!isFailing) return real.readState();
          if (asked++ > 0) throw new KeygroveError("UNAVAILABLE", "down");
          return new Promise((resolve) => {
            if (when === "late") answer = () => resolve(real.readState());
          });
        },
      }));
      const next = altered(to, (real) => ({
        readState() {
          setImmediate(answer);
          return real.readState();
        },
      }));
      const app = await opened(failing, { next, timeout: 20_000 });
      await migrate(from, to);
      isFailing = true;
      expect(await app.increment("k")).toBe(1);
      expect(await (await opened(to)).get("k")).toBe(1);
    },
  );

  test("warns once if it cannot open the next store while a move is under way", async () => {
    const from = hash();
    const [warnings, link] = [heardWarnings(), breakable(hash())];
    await (await opened(from)).set("k", 1);
    link.isDown = true;
    await opened(from, { next: link.adapter });
    const note = JSON.stringify({ phase: "copying", lineage: "l", run: "r" });
    from.connect(deadlineIn(1000)).migration.writeState(0, { revision: 1, access: "open", note });
    await expect.poll(() => link.refusals, PATIENT).toBeGreaterThan(1);
    expect(warnings).toEqual([expect.stringMatching(/cannot follow yet\. down/)]);
  });

  test("keeps the partition rule of the store that it has followed to", async () => {
    const from = hash();
    const to = altered(hash(), () => ({}), { partitioned: true });
    const app = await opened(from, { next: to });
    const crossing = () => app.atomic().set("a", 1).set("b", 1).commit();
    expect((await crossing()).ok).toBe(true);
    await expect(migrate(from, to)).rejects.toMatchObject(failure("CONFIG", /partitioned: true/));
    await migrate(from, to, { partitioned: true });
    for (const _ of [1, 2])
      await expect(crossing()).rejects.toMatchObject({ code: "CROSS_PARTITION" });
    expect((await app.info()).partitioned).toBe(true);
  });

  test("keeps to maxExpiring in the next store", async () => {
    const [from, to] = [hash(), hash()];
    const app = await opened(from, { next: to, maxExpiring: 50 });
    await migrate(from, to);
    for (let key = 0; key < 500; key++) await app.set(key, 1, { ttl: 3_600_000 });
    await expect.poll(() => app.count()).toBe(50);
  });

  test("gives up on a freeze that outlasts its timeout, and its write is never applied", async () => {
    const from = hash();
    const app = await opened(from, { timeout: 400 });
    const { migration } = from.connect(deadlineIn(1000));
    const note = JSON.stringify({ phase: "frozen", lineage: "l", until: Date.now() + 3_600_000 });
    migration.writeState(0, { revision: 1, access: "paused", note });
    await expect(app.set("k", 1)).rejects.toMatchObject(
      failure("UNAVAILABLE", /paused for a move/),
    );
    await detach(from);
    await sleep(50);
    expect(await app.has("k")).toBe(false);
  });

  test.each([
    ["{", "CORRUPT"],
    ['{"phase":"mirroring","lineage":"l"}', "UNSUPPORTED_FORMAT"],
  ])("reports the state %s as %s, and detach replaces it", async (note, code) => {
    const from = hash();
    const app = await opened(from);
    from.connect(deadlineIn(1000)).migration.writeState(0, { revision: 1, access: "closed", note });
    await expect(app.get("k")).rejects.toMatchObject({ code });
    await detach(from);
    expect(await app.get("k")).toBeUndefined();
  });
});
