import { conformance } from "@keygrove/conformance";
import { startRedis } from "@keygrove/test-servers";
import { afterAll, describe, test } from "vitest";
import { redis } from "../src/index.js";

const server = await startRedis();
afterAll(() => server.stop());

conformance(
  { describe, test },
  { name: "redis", adapter: (store) => redis({ url: server.url, store }) },
);
