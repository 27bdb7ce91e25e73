import { quote } from "../errors.js";
import { checkSettings, configError } from "./settings.js";

/** A server's URL, decoded. Unlike `URL` it allows several hosts. */
export interface ServerUrl {
  /** In lower case, without the colon. */
  readonly scheme: string;
  /** Percent-decoded. Empty if the URL has none. */
  readonly username: string;
  /** Percent-decoded. Empty if the URL has none. Keep it out of messages and `location`. */
  readonly password: string;
  /** As written: `host:port`, or several with commas between. */
  readonly hosts: string;
  /** Without the leading slash. */
  readonly path: string;
  /** The query, decoded. It holds only known names, each given once. */
  readonly parameters: Readonly<Record<string, string>>;
}

const SERVER_URL =
  /^([a-z][a-z\d+.-]*):\/\/(?:([^:/?#]*)(?::([^/?#]*))?@)?([^@/?#]*)(?:\/([^@?#]*))?(?:\?([^#]*))?$/i;

/** Reads the URL of `subject`. No error repeats it, as a mistyped one can have its password anywhere. */
export function parseServerUrl(subject: string, url: unknown, known: readonly string[]): ServerUrl {
  const [, scheme, username = "", password = "", hosts = "", path = "", query = ""] =
    (typeof url === "string" && SERVER_URL.exec(url.trim())) || [];
  const hasPorts = hosts.split(",").every((host) => /^(\[[^\]]+\]|[^:]*)(:\d{1,5})?$/.test(host));
  const hasStrayLogin = query.includes("@") && !known.some((name) => query.startsWith(`${name}=`));
  if (scheme !== undefined && hasPorts && !hasStrayLogin) {
    const parameters = parseParameters(subject, query, known);
    try {
      const decode = decodeURIComponent;
      const login = { username: decode(username), password: decode(password) };
      return { scheme: scheme.toLowerCase(), ...login, hosts, path: decode(path), parameters };
    } catch {
      // A bad escape gets the same advice as any other slip.
    }
  }
  throw configError(
    `The URL for ${subject} must read SCHEME://USER:PASSWORD@HOST:PORT/PATH?OPTIONS. ` +
      "Write special characters in a password with encodeURIComponent.",
  );
}

/** Reads the query of a URL of `subject`, and refuses a parameter that is unknown or repeated. */
export function parseParameters(
  subject: string,
  query: string,
  known: readonly string[],
): Record<string, string> {
  const pairs = [...new URLSearchParams(query)];
  const parameters = Object.fromEntries(pairs);
  checkSettings(subject, parameters, known);
  const repeated = pairs.find(([name], at) => pairs.findIndex(([other]) => other === name) < at);
  if (repeated) throw configError(`The URL for ${subject} gives ${quote(repeated[0])} twice.`);
  return parameters;
}

/**
 * A copy of a driver's error that is safe to print. Drivers attach the command or the client, and
 * with it the password, so only plain fields are kept and `secrets` are blanked in them.
 */
export function withoutSecrets(thrown: unknown, secrets: readonly unknown[]): Error {
  const source: unknown = thrown instanceof AggregateError ? thrown.errors[0] : thrown;
  const original = source instanceof Error ? source : new Error(String(source));
  const blank = (text: string): string =>
    secrets.reduce<string>(
      (rest, secret) =>
        secret && typeof secret === "string" ? rest.replaceAll(secret, "***") : rest,
      text,
    );
  const copy = new Error(blank(original.message));
  for (const [name, field] of Object.entries(original)) {
    if (typeof field === "number") Reflect.set(copy, name, field);
    if (typeof field === "string") Reflect.set(copy, name, name === "code" ? field : blank(field));
  }
  copy.stack = blank(original.stack ?? "");
  return copy;
}
