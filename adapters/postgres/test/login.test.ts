import { startPostgres } from "@keygrove/test-servers";
import {
  AWKWARD_PASSWORD,
  expectNoPassword,
  failedOpen,
  faultOf,
  forFile,
  opened,
} from "@keygrove/test-servers/scenarios";
import { open } from "keygrove";
import { expect, test } from "vitest";

const server = await forFile(startPostgres({ password: AWKWARD_PASSWORD, tls: true }));

test("TLS and a password with special characters work, and no object shows it", async () => {
  const store = await opened(server.url);
  expect(await store.increment("logins")).toBe(1);
  expectNoPassword([store, await store.info()]);
});

test("a password given as a parameter is not shown either", async () => {
  const url = new URL(server.url);
  url.password = "";
  url.searchParams.set("password", AWKWARD_PASSWORD);
  const store = await opened(url.href);
  expectNoPassword([store, await store.info()]);
});

test.each([
  ["a wrong password", server.url.replace("s3cr3t", "s3cr3t-wrong")],
  ["a missing password", server.url.replace(/:s3cr3t[^@]*/, "")],
  ["a connection without TLS", server.url.replace(/\?.*/, "")],
])("%s is DENIED", async (_, url) => {
  const fault = await faultOf(open(url));
  expect(fault.code).toBe("DENIED");
  expectNoPassword(fault);
  expect(await failedOpen(url)).toBe("DENIED");
});

test("a certificate that is not trusted is refused", async () => {
  const fault = await faultOf(open(server.url.replace(/&sslrootcert.*/, "")));
  expect(fault.code).toBe("CONFIG");
  expect(fault.message).toMatch(/self.signed certificate/);
  expectNoPassword(fault);
});

test("a certificate file that is not there is CONFIG", async () => {
  const fault = await faultOf(open(`${server.url}.missing`));
  expect(fault).toMatchObject({ code: "CONFIG", message: expect.stringContaining(".missing") });
});
