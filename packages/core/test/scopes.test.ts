import { conformance } from "@keygrove/conformance";
import { hash } from "@keygrove/hash";
import { describe, expect, test } from "vitest";
import { createStore } from "../src/index.js";

conformance(
  { describe, test },
  {
    name: "a scope within a scope",
    adapter: () => hash(),
    wrap: (store) => store.scope("tenants").scope(["a/b"]),
    capabilities: { durable: false },
  },
);

test("the key limit counts the scope's prefix", async () => {
  const store = createStore(hash());
  await store.set("x".repeat(2048), 1);
  await store.scope("s").set("x".repeat(2046), 1);
  await expect(store.scope("s").set("x".repeat(2047), 1)).rejects.toMatchObject({
    code: "LIMIT_EXCEEDED",
  });
});
