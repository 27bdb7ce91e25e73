import { conformance } from "@keygrove/conformance";
import { forFile, putInUse } from "@keygrove/test-servers/scenarios";
import { describe, test } from "vitest";
import { redis } from "../src/index.js";
import { startRedis60 } from "./fixtures.js";

const server = await forFile(startRedis60());
const expectUntouched = await putInUse(server.url);

conformance(
  { describe, test },
  { name: "redis", disposable: true, adapter: (store) => redis({ url: server.url, store }) },
);

test("the suite has left the server as it was", expectUntouched);
