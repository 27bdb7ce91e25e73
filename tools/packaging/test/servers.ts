import { startPostgres, startRedis } from "@keygrove/test-servers";
import { beforeAll } from "vitest";

/** Runs Redis and Postgres for the tests of a file. The URLs are there once the tests start. */
export function useServers() {
  const urls = {};
  for (const [name, start] of Object.entries({ redis: startRedis, postgres: startPostgres })) {
    beforeAll(async () => {
      const server = await start();
      urls[name] = server.url;
      return () => server.stop();
    });
  }
  return urls;
}
