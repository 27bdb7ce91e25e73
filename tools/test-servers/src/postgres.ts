import { execFile } from "node:child_process";
import { join } from "node:path";
import { promisify } from "node:util";
import pg from "pg";
import { selfSign } from "./certificate.js";
import { LOOPBACK } from "./port.js";
import { postgresBinaries } from "./postgres-binaries.js";
import { Sandbox } from "./sandbox.js";
import { type Server, startServer } from "./server.js";
import { unprivileged } from "./unprivileged.js";

/** How to start Postgres. It syncs to disk as in production unless `settings` say otherwise. */
export interface PostgresOptions {
  /** Required of every role. Without it, any role logs in unasked. */
  password?: string | undefined;
  /** Take TLS connections only. `url` then verifies the certificate. */
  tls?: boolean | undefined;
  /** Server settings, such as `{ fsync: "off" }`. */
  settings?: Readonly<Record<string, string | number>> | undefined;
}

/** A running Postgres. Its database sorts by ICU's en-US, so nothing is in byte order by luck. */
export interface PostgresServer extends Server {
  /** With `tls`, the path of the certificate to trust. */
  readonly ca: string | undefined;
  /** Runs SQL as the superuser on a connection of its own, and returns the rows. */
  query<Row = Record<string, unknown>>(sql: string, values?: unknown[]): Promise<Row[]>;
}

/** Starts a throwaway Postgres. */
export function startPostgres(options: PostgresOptions = {}): Promise<PostgresServer> {
  const { password, tls } = options;
  return Sandbox.build("postgres", unprivileged(), async (sandbox) => {
    const { folder, port, account } = sandbox;
    const binaries = await postgresBinaries(sandbox);
    const data = join(folder, "data");
    const env = { PATH: process.env.PATH, LC_ALL: "C" };
    await promisify(execFile)(
      join(binaries, "initdb"),
      [
        ...["--pgdata", data, "--username=postgres", "--auth=trust", "--no-sync"],
        ...["--encoding=UTF8", "--locale=C", "--locale-provider=icu", "--icu-locale=en-US"],
        ...(password === undefined ? [] : ["--pwfile", sandbox.write("password", password)]),
      ],
      { ...account, cwd: folder, env },
    );

    const certificate = tls ? await selfSign(sandbox) : undefined;
    const method = password === undefined ? "trust" : "scram-sha-256";
    const access = `${tls ? "hostssl" : "host"} all all ${LOOPBACK}/32 ${method}\n`;
    const settings = {
      port,
      listen_addresses: LOOPBACK,
      unix_socket_directories: "",
      hba_file: sandbox.write("hba.conf", access),
      // In the data folder, so that a crash leaves nothing in /dev/shm.
      dynamic_shared_memory_type: "mmap",
      ...(certificate && {
        ssl: "on",
        ssl_cert_file: certificate.cert,
        ssl_key_file: certificate.key,
      }),
      ...options.settings,
    };
    const login = password === undefined ? "" : `:${encodeURIComponent(password)}`;
    const verify = certificate
      ? `?sslmode=verify-full&sslrootcert=${encodeURIComponent(certificate.cert)}`
      : "";
    const url = `postgres://postgres${login}@${LOOPBACK}:${port}/postgres${verify}`;
    const server = await startServer(sandbox, {
      url,
      program: { path: join(binaries, "postgres"), env },
      args: ["-D", data, ...Object.entries(settings).map(([name, to]) => `--${name}=${to}`)],
      ready: /database system is ready to accept/,
      tooEarly: /shared memory block .* is still in use/,
      stopSignal: "SIGQUIT",
    });

    async function query<Row>(sql: string, values?: unknown[]): Promise<Row[]> {
      // The query's promise reports the failure.
      const client = new pg.Client(url).on("error", () => {});
      try {
        await client.connect();
        return (await client.query(sql, values)).rows;
      } finally {
        await client.end();
      }
    }
    return { ...server, ca: certificate?.cert, query };
  });
}
