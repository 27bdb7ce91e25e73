import { pathToFileURL } from "node:url";
import { KeygroveError, messageOf, quote } from "@keygrove/core/adapter";
import { configure } from "keygrove";
import type { Target } from "../suite/context.js";
import { randomStoreName } from "../suite/run-case.js";
import type { Source } from "./arguments.js";

/** The backend that the command line names. */
export function targetOf(source: Source): Promise<Target> {
  return "url" in source ? fromUrl(source.url) : fromModule(source.module);
}

async function fromUrl(url: string): Promise<Target> {
  // The option `store` wins over the URL's `?store=`, which may hold real data.
  const { options } = await configure(url, { store: randomStoreName() });
  return { options, adapter: async (store) => (await configure(url, { store })).adapter };
}

async function fromModule(file: string): Promise<Target> {
  const module = await import(pathToFileURL(file).href).catch((cause: unknown) => {
    throw new KeygroveError("CONFIG", `Cannot load ${quote(file)}: ${messageOf(cause)}`, { cause });
  });
  const adapter: unknown = module.adapter ?? module.default;
  if (typeof adapter === "function") return { adapter: (store) => adapter(store) };
  throw new KeygroveError(
    "CONFIG",
    `${quote(file)} must export a function adapter(storeName) that gives that store's adapter.`,
  );
}
