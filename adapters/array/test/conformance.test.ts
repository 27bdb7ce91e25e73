import { conformance } from "@keygrove/conformance";
import { describe, test } from "vitest";
import { array } from "../src/index.js";

conformance(
  { describe, test },
  { name: "array", adapter: () => array(), capabilities: { durable: false } },
);
