import { type Server, startPostgres, startRedis } from "@keygrove/test-servers";
import { open } from "keygrove";
import { afterAll, beforeAll, expect, test } from "vitest";
import { workspace } from "./cli.js";
import { fill, LATER, numbered, seeded } from "./seed.js";

const PASSWORD = "hunter2";
const FILE = "sqlite:keygrove.db";
let redis: Server;
let postgres: Server;

beforeAll(async () => {
  redis = await startRedis({ password: PASSWORD });
  postgres = await startPostgres({ password: PASSWORD });
});
afterAll(() => Promise.all([redis?.stop(), postgres?.stop()]));

function storeOn(server, name) {
  const url = new URL(server.url);
  url.searchParams.set("store", name);
  return url.href;
}

test("values, meta and exact expiry survive SQLite, Redis, Postgres and back", async () => {
  const { ok, run } = await seeded([
    ...numbered(2500),
    ["a/-/b", new Uint8Array([0, 255]), { meta: { comment: "é\0" }, expiresAt: LATER }],
    ["/nul%00", { at: new Date(1), big: 2n ** 70n }, { ttl: 3_600_000 }],
    ["user:/", "\ud83d"],
  ]);
  const hops = [FILE, storeOn(redis, "trip"), storeOn(postgres, "trip"), "sqlite:back.db"];
  for (let hop = 1; hop < hops.length; hop++) {
    expect(await run(["copy", hops[hop - 1], hops[hop]])).toMatchObject({
      code: 0,
      stdout: "",
      stderr: "copied: 2,503 written; verified\n",
    });
  }
  expect(await ok("--url sqlite:back.db export")).toBe(await ok("export"));
});

test("diff names what changed, and a second copy writes only that", async () => {
  const { ok, run } = workspace();
  const [from, to] = [storeOn(redis, "live"), storeOn(postgres, "live")];
  await fill(from, { a: 1, b: 2, c: 3, same: 4 });
  await ok(["copy", from, to]);
  await fill(from, [
    ["a", 1, { expiresAt: LATER }],
    ["b", "2"],
    ["d", 5],
  ]);
  await ok(["--url", from, "delete", "c"]);

  expect(await run(["diff", from, to])).toMatchObject({
    code: 1,
    stdout: "different\ta\texpiry\ndifferent\tb\tvalue\nextra\tc\nmissing\td\n",
  });
  expect(await ok(["diff", from, to, "--prefix", "same"])).toBe("");
  expect((await run(["copy", from, to])).stderr).toMatch(/3 written, 1 unchanged, 1 kept/);
  expect((await run(["copy", from, to, "--prune"])).stderr).toMatch(
    /: 4 unchanged, 1 deleted; verified/,
  );
  expect(await run(["diff", from, to])).toMatchObject({ code: 0, stderr: "identical: 4 keys\n" });
});

test("killed halfway and run again, it finishes", async () => {
  const { start, run } = await seeded(numbered(40_000));
  const to = storeOn(redis, "resumed");
  const target = await open(to);
  const { child, done } = start(["copy", FILE, to]);
  await expect.poll(() => target.has("k/0"), { interval: 2, timeout: 20_000 }).toBe(true);
  child.kill("SIGKILL");
  await done;
  expect((await run(["copy", FILE, to])).stderr).toMatch(/written, [\d,]+ unchanged; verified/);
  expect(await target.count()).toBe(40_000);
  await target.close();
});

test("refuses to copy a store onto itself, however it is addressed", async () => {
  const { fault } = await seeded({ a: 1 });
  const respelled = ({ url }) => url.replace("127.0.0.1", "localhost");
  for (const urls of [
    [FILE, "sqlite:./keygrove.db"],
    [redis.url, respelled(redis)],
    [postgres.url, respelled(postgres)],
  ]) {
    const message = await fault(["copy", ...urls]);
    expect(message).toContain("onto itself");
    expect(message).not.toContain(PASSWORD);
  }
});

test("a mistyped source cannot prune the target empty", async () => {
  const { fault, ok } = await seeded({ a: 1 });
  expect(await fault(`copy sqlite:typo.db ${FILE} --prune`)).toMatch(/has no keys/);
  expect(await ok("get a")).toBe("1\n");
});

test("neither info nor a failed login shows the password", async () => {
  const { ok, fault } = workspace();
  for (const { url, port } of [redis, postgres]) {
    const info = await ok(["--url", url, "info"]);
    expect(info).toContain(String(port));
    expect(info).not.toContain(PASSWORD);
    expect(await fault(["--url", url.replace(PASSWORD, "wrong-one"), "get", "a"])).not.toContain(
      "wrong-one",
    );
  }
});

test("shows a bar with the rate on a terminal, and clears it", async () => {
  const { onTerminal } = await seeded(numbered(2000));
  const frames = (await onTerminal(`copy ${FILE} sqlite:b.db`)).split("\r\x1b[K");
  for (const phase of ["copying", "verifying"]) {
    const full = new RegExp(`^${phase} █{24} 100%  2,000/2,000  [\\d,]+ keys/s$`);
    expect(frames).toContainEqual(expect.stringMatching(full));
  }
  expect(frames.at(-1)).toBe("copied: 2,000 written; verified\r\n");
});
