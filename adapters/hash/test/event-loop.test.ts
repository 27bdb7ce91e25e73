import { testEventLoop } from "@keygrove/test-servers/scenarios";

testEventLoop(() => "memory:");
