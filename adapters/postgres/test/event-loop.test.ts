import { startPostgres } from "@keygrove/test-servers";
import { forFile, newStore, testEventLoop } from "@keygrove/test-servers/scenarios";

const server = await forFile(startPostgres());

testEventLoop(() => newStore(server.url));
