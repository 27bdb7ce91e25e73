import { resolve } from "node:path";
import { configError, parseParameters } from "@keygrove/core/adapter";
import type { SqliteOptions } from "./options.js";

/** SQLite's name for a database that lives in one connection only. */
export const IN_MEMORY = ":memory:";

/** The absolute path and the store that `options` name. A URL's path is literal up to its `?`. */
export function locate(options: SqliteOptions): { path: string; store: string | undefined } {
  const { url, directory = "" } = options;
  if (url !== undefined && options.path !== undefined)
    throw configError("Give sqlite a path or a url, not both.");
  const [, inUrl, query = ""] = /^sqlite:(?:\/\/)?([^?]*)\??(.*)$/is.exec(url ?? "") ?? [];
  const parameters = parseParameters("sqlite:", query, ["store"]);
  const path = options.path ?? inUrl;
  if (typeof path !== "string" || path === "" || path.includes("\0")) {
    throw configError("sqlite needs the path of a file, as in sqlite:app.db.");
  }
  return {
    path: path === IN_MEMORY ? path : resolve(directory, path),
    store: options.store ?? parameters.store,
  };
}
