import { execFile } from "node:child_process";
import { join } from "node:path";
import { promisify } from "node:util";
import { LOOPBACK } from "./port.js";
import type { Sandbox } from "./sandbox.js";

/** The paths of a self-signed certificate and its key. */
export interface Certificate {
  readonly cert: string;
  readonly key: string;
}

/** Makes a certificate for the loopback address. A client trusts `cert` as its authority. */
export async function selfSign(sandbox: Sandbox): Promise<Certificate> {
  const cert = join(sandbox.folder, "server.crt");
  const key = sandbox.write("server.key", "");
  await promisify(execFile)("openssl", [
    ...["req", "-x509", "-nodes", "-days", "2", "-newkey", "rsa:2048", "-subj", "/CN=localhost"],
    ...["-addext", `subjectAltName=IP:${LOOPBACK},DNS:localhost`, "-keyout", key, "-out", cert],
  ]);
  sandbox.handOver(key);
  sandbox.handOver(cert);
  return { cert, key };
}
