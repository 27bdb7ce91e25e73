import { getSystemErrorMap } from "node:util";
import { KeygroveError } from "keygrove";

/** A system error as "Cannot read app.yml: no such file or directory." Any other passes through. */
export function fileFault(thrown: unknown, verb: "read" | "write", file: string): unknown {
  const errno = (thrown as NodeJS.ErrnoException | undefined)?.errno;
  const reason = errno === undefined ? undefined : getSystemErrorMap().get(errno)?.[1];
  if (reason === undefined) return thrown;
  return new KeygroveError("UNAVAILABLE", `Cannot ${verb} ${file}: ${reason}.`, { cause: thrown });
}
