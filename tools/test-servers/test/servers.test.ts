import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { createServer } from "node:net";
import { text } from "node:stream/consumers";
import {
  startPgBouncer,
  startPostgres,
  startRedis,
  startRelay,
  until,
} from "@keygrove/test-servers";
import { Redis } from "ioredis";
import pg from "pg";
import { expect, onTestFinished, test } from "vitest";

const password = `p@ss:/?#%"' wörd`;

function isFree(port: number) {
  const probe = createServer().listen(port, "127.0.0.1");
  return once(probe, "listening").then(
    () => once(probe.close(), "close").then(() => true),
    () => false,
  );
}

test("Redis keeps its port and data over a crash, and stop leaves nothing", async () => {
  const args = ["--appendonly", "yes", "--appendfsync", "always"];
  const redis = await startRedis({ args, password, tls: true });
  await redis.command("SET", "a", "1");
  await redis.kill();
  expect(await isFree(redis.port)).toBe(true);
  await redis.restart();
  expect(await redis.command("GET", "a")).toBe("1");
  await Promise.all([redis.stop(), redis.stop()]);
  expect([await isFree(redis.port), existsSync(redis.folder)]).toEqual([true, false]);
});

test("Postgres does not sort by bytes, and keeps its data over a crash", async () => {
  const postgres = await startPostgres({ password, tls: true });
  onTestFinished(postgres.stop);
  await postgres.query("CREATE TABLE t AS SELECT unnest(ARRAY['B', 'a']) AS name");
  await postgres.restart();
  expect(await postgres.query("SELECT min(name) FROM t")).toEqual([{ min: "a" }]);
});

test("PgBouncer shares a session between clients", async () => {
  const postgres = await startPostgres({ password });
  onTestFinished(postgres.stop);
  const bouncer = await startPgBouncer(postgres);
  onTestFinished(bouncer.stop);
  const sessions = new Set();
  for (let clients = 0; clients < 6; clients++) {
    const client = new pg.Client(bouncer.url);
    await client.connect();
    onTestFinished(() => client.end());
    sessions.add((await client.query("SELECT pg_backend_pid() AS pid")).rows[0].pid);
  }
  expect(sessions.size).toBeLessThan(6);
});

test("a server that cannot start says why", async () => {
  await expect(startRedis({ args: ["--no-such-setting", "1"] })).rejects.toThrow("no-such-setting");
});

test("servers go when their test process is killed", async () => {
  const script = `
    import { startPostgres, startRedis } from "@keygrove/test-servers";
    const servers = await Promise.all([startRedis(), startPostgres()]);
    process.stdout.write(JSON.stringify(servers), () => process.kill(process.pid, "SIGKILL"));
  `;
  const child = spawn(process.execPath, ["--input-type=module", "-e", script], {
    cwd: import.meta.dirname,
  });
  const servers = JSON.parse(await text(child.stdout));
  expect(servers).toHaveLength(2);
  for (const { port, folder } of servers) {
    await until("the clean-up", async () => !existsSync(folder) && (await isFree(port)));
  }
});

test("the relay loses a reply but not its request, and delivers a stalled one late", async () => {
  const redis = await startRedis();
  onTestFinished(redis.stop);
  const relay = await startRelay(redis.port);
  onTestFinished(relay.stop);
  const client = new Redis(relay.reroute(redis.url)).on("error", () => {});
  onTestFinished(() => client.disconnect());

  // ioredis sends an unanswered command again.
  const [, count] = await Promise.all([relay.cutBeforeReply("hits"), client.incr("hits")]);
  expect(count).toBe(2);

  relay.stall();
  const late = client.incr("hits");
  expect(await redis.command("GET", "hits")).toBe("2");
  await relay.resume();
  expect(await late).toBe(3);
});
