import { testEventLoop } from "@keygrove/test-servers/scenarios";
import { newFile } from "./files.js";

testEventLoop(() => newFile().url);
