import { startRedis, startRedisCluster } from "@keygrove/test-servers";
import { forFile, newStore, testEventLoop } from "@keygrove/test-servers/scenarios";
import { describe } from "vitest";

const [server, cluster] = [await forFile(startRedis()), await forFile(startRedisCluster())];

describe("one server", () => testEventLoop(() => newStore(server.url)));
describe("a cluster", () => testEventLoop(() => newStore(cluster.url)));
