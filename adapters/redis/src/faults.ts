import { type ErrorCode, KeygroveError, messageOf, withoutSecrets } from "@keygrove/core/adapter";
import type { Server } from "./server.js";

type ErrorMapping = [reply: RegExp, code: ErrorCode, advice: string, transient?: true];

/** Failures to connect, and replies that Redis gives before a script has written anything. */
const ERROR_MAPPINGS: readonly ErrorMapping[] = [
  [
    /^(WRONGPASS|NOAUTH)|invalid password|AUTH .*without any password/,
    "DENIED",
    "Check the user and the password.",
  ],
  [
    /^NOPERM|user executing the script|ACL failure in script/,
    "DENIED",
    "Give the user this right.",
  ],
  [/DB index is out of range|SELECT is not allowed/, "CONFIG", "Check the database in the URL."],
  [/certificate/i, "CONFIG", "Check the host name, or give the authority to trust: ?ca=FILE."],
  [/No such master/, "CONFIG", "Check the master's name."],
  [/cluster support disabled/, "CONFIG", "This is no cluster: use redis://."],
  [/^(MOVED|ASK|CROSSSLOT) /, "CONFIG", "This is a cluster: use redis+cluster://."],
  [/\bOOM /, "UNAVAILABLE", "Delete keys or raise maxmemory."],
  [/\bMISCONF /, "UNAVAILABLE", "Check the server's disk."],
  [
    /\b(READONLY|MASTERDOWN|CLUSTERDOWN|LOADING|BUSY|NOREPLICAS|TRYAGAIN) |^Too many Cluster redirections.*(MOVED|ASK) /,
    "UNAVAILABLE",
    "Try again shortly.",
    true,
  ],
  [
    /\b(WRONGTYPE|KEYGROVE_DAMAGED) /,
    "CORRUPT",
    "Restore the store's Redis keys, or delete them all to start afresh.",
  ],
  [/\bKEYGROVE_FORMAT /, "UNSUPPORTED_FORMAT", "Upgrade Keygrove; nothing was changed."],
];

/** The `KeygroveError` for a failed connection or command. `mayHaveWritten`: a write had been sent. */
export function asFault(thrown: unknown, server: Server, mayHaveWritten: boolean): KeygroveError {
  if (thrown instanceof KeygroveError) return thrown;
  const original: unknown = Object(thrown).lastNodeError ?? thrown;
  const cause = withoutSecrets(original, server.secrets);
  const summary = `${server.address}: ${cause.message.replace(/\.$/, "")}.`;
  // Not the cause's message: blanking a short password can garble it.
  const message = messageOf(original);
  const [, code, advice, transient] = ERROR_MAPPINGS.find(([reply]) => reply.test(message)) ?? [];
  if (code) return new KeygroveError(code, `${summary} ${advice}`, { cause, transient });
  if (!mayHaveWritten) {
    const details = { cause, transient: !isReply(thrown) };
    return new KeygroveError("UNAVAILABLE", `${summary} Check that the server is up.`, details);
  }
  const unknown = "The write was applied at most once: read to find out.";
  return new KeygroveError("OUTCOME_UNKNOWN", `${summary} ${unknown}`, { cause });
}

/** What a wait for Redis ends in when its deadline passes. */
export function noAnswer(): Error {
  return new Error("No answer came within the timeout");
}

/** Whether the connection may be of no more use: it failed, or its server is no longer a master. */
export function needsNewConnection(thrown: unknown): boolean {
  return !isReply(thrown) || /\b(READONLY|MASTERDOWN|CLUSTERDOWN) /.test((thrown as Error).message);
}

/** Whether a command met a slot that is still on its way to another node. */
export function isSlotMoving(thrown: unknown): boolean {
  return (
    thrown instanceof Error &&
    /^Too many Cluster redirections.*(TRYAGAIN|ASK) /.test(thrown.message)
  );
}

function isReply(thrown: unknown): boolean {
  return thrown instanceof Error && thrown.name === "ReplyError";
}
