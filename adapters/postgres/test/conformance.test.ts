import { conformance } from "@keygrove/conformance";
import { startPostgres } from "@keygrove/test-servers";
import { forFile, putInUse } from "@keygrove/test-servers/scenarios";
import { describe, test } from "vitest";
import { postgres } from "../src/index.js";

const server = await forFile(startPostgres());
const expectUntouched = await putInUse(server.url);

conformance(
  { describe, test },
  { name: "postgres", disposable: true, adapter: (store) => postgres({ url: server.url, store }) },
);

test("the suite has left the database as it was", expectUntouched);
