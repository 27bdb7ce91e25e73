import { createStore } from "@keygrove/core";
import { hash } from "@keygrove/hash";
import keyvTestSuite, { keyvIteratorTests } from "@keyv/test-suite";
import Keyv from "keyv";
import * as vitest from "vitest";
import { Keyv5Adapter } from "../src/index.js";

const store = createStore(hash());
const adapter = () => new Keyv5Adapter(store);
vitest.afterAll(() => store.close());

keyvTestSuite(vitest, Keyv, adapter);
keyvIteratorTests(vitest, Keyv, adapter);
