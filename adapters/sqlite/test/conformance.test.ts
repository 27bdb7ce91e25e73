import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { conformance } from "@keygrove/conformance";
import { putInUse } from "@keygrove/test-servers/scenarios";
import { afterAll, describe, test } from "vitest";
import { sqlite } from "../src/index.js";

const folder = mkdtempSync(join(tmpdir(), "keygrove-"));
afterAll(() => rmSync(folder, { recursive: true }));
const path = join(folder, "suite.db");
const expectUntouched = await putInUse(`sqlite:${path}`);

conformance(
  { describe, test },
  { name: "sqlite", disposable: true, adapter: (store) => sqlite({ path, store }) },
);

test("the suite has left the file as it was", expectUntouched);
