import { type ErrorCode, KeygroveError, withoutSecrets } from "@keygrove/core/adapter";
import type { Server } from "./server.js";

type ErrorMapping = [sqlState: RegExp, code: ErrorCode, advice: string, transient?: true];

/** By SQLSTATE: https://www.postgresql.org/docs/current/errcodes-appendix.html */
const ERROR_MAPPINGS: readonly ErrorMapping[] = [
  [/^28/, "DENIED", "Check the user and the password."],
  [/^42501/, "DENIED", "Grant the role this right."],
  [/^25006/, "DENIED", "Connect to a server that takes writes."],
  [/^3[DF]000/, "CONFIG", "Check the database and the schema in the URL."],
  [/^(40001|40P01|53300|57P03|26000|42P05)/, "UNAVAILABLE", "Try again shortly.", true],
  [/^53/, "UNAVAILABLE", "Check the server's disk and memory."],
  [/^(55P03|57014)/, "UNAVAILABLE", "Another transaction may be holding a lock."],
  [
    /^(42P01|42P07|42703|42883|XX001|XX002)/,
    "CORRUPT",
    "The keygrove_* tables are damaged or not Keygrove's. Restore them, or use another schema.",
  ],
];

/** Failed logins that pg or PgBouncer report without a SQLSTATE of their own. */
const FAILED_LOGIN = /SASL|password|authentication failed|no such user/i;

/** TLS that is set up wrongly, on either side. */
const FAILED_TLS = /certificate|does not support SSL|^E[A-Z]+: .*, open /;

/** Whether the server rolled the statement back and the connection goes on. */
export function isRolledBack(thrown: unknown): boolean {
  const { severity, code = "" } = Object(thrown) as { severity?: string; code?: string };
  // The severity is translated with lc_messages, so the codes that end a session are named as well.
  return (
    severity !== undefined &&
    !/^(FATAL|PANIC)$/.test(severity) &&
    !/^(08|57P|25P0[34]|58|XX000)/.test(code)
  );
}

/** The `KeygroveError` for a failure while connecting, reading, or with a write sent. */
export function asFault(
  thrown: unknown,
  server: Server,
  during: "connect" | "read" | "write",
): KeygroveError {
  if (thrown instanceof KeygroveError) return thrown;
  const cause = withoutSecrets(thrown, server.secrets);
  const summary = `${server.address}: ${cause.message.replace(/\.$/, "")}.`;
  if (during === "write" && !isRolledBack(thrown)) {
    const advice = "The write was applied at most once: read to find out.";
    return new KeygroveError("OUTCOME_UNKNOWN", `${summary} ${advice}`, { cause });
  }
  const isLogin = during === "connect" && FAILED_LOGIN.test(Object(thrown).message);
  const sqlState = isLogin ? "28000" : String(Object(thrown).code);
  const [, code, advice, transient] = ERROR_MAPPINGS.find(([known]) => known.test(sqlState)) ?? [];
  if (code) return new KeygroveError(code, `${summary} ${advice}`, { cause, transient });
  if (during === "connect" && FAILED_TLS.test(Object(thrown).message)) {
    const advice = "Check the host name, sslmode and sslrootcert.";
    return new KeygroveError("CONFIG", `${summary} ${advice}`, { cause });
  }
  if (isRolledBack(thrown)) return new KeygroveError("UNAVAILABLE", summary, { cause });
  return new KeygroveError("UNAVAILABLE", `${summary} Check that the server is up.`, {
    cause,
    transient: true,
  });
}

/** Whether a prepared statement was not where it was left, as after DISCARD ALL. Nothing ran. */
export function isStatementLost(thrown: unknown): boolean {
  return /^(26000|42P05)$/.test(Object(thrown).code);
}
