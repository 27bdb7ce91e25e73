import { KeygroveError, messageOf, quote } from "@keygrove/core/adapter";

/** The error for what IndexedDB reported. `mayHaveLanded`: a write had been told to commit. */
export function faultOf(
  cause: unknown,
  database: string,
  mayHaveLanded: boolean = false,
): KeygroveError {
  if (cause instanceof KeygroveError) return cause;
  const subject = `the IndexedDB database ${quote(database)}`;
  switch ((cause as DOMException | null)?.name) {
    case "QuotaExceededError":
      return new KeygroveError(
        "UNAVAILABLE",
        `This site's storage quota is full, so nothing was written to ${subject}. ` +
          "Delete keys, or free disk space.",
        { cause },
      );
    case "SecurityError":
      return new KeygroveError(
        "DENIED",
        `The browser denies this page ${subject}, as it does in a sandboxed frame or when site data is blocked.`,
        { cause },
      );
    case "NotReadableError":
      return new KeygroveError("CORRUPT", `The browser has lost data of ${subject}.`, { cause });
    default:
      return new KeygroveError(
        mayHaveLanded ? "OUTCOME_UNKNOWN" : "UNAVAILABLE",
        `A call to ${subject} failed: ${messageOf(cause ?? "it was aborted")}`,
        { cause },
      );
  }
}
