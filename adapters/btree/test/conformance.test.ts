import { conformance } from "@keygrove/conformance";
import { describe, test } from "vitest";
import { btree } from "../src/index.js";

conformance(
  { describe, test },
  { name: "btree", adapter: () => btree(), capabilities: { durable: false } },
);
