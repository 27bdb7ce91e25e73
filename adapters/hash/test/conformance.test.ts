import { conformance } from "@keygrove/conformance";
import { describe, test } from "vitest";
import { hash } from "../src/index.js";

conformance(
  { describe, test },
  { name: "hash", adapter: () => hash(), capabilities: { durable: false } },
);
