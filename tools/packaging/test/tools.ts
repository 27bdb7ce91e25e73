import { dirname, join } from "node:path";
import { inject } from "vitest";
import { installTool } from "../../scripts/tools.mjs";
import { Project } from "./project.js";

/** The versions that docs/frameworks.md names. */
export const VERSIONS = {
  "@fastify/cookie": "11",
  "@fastify/session": "11.1",
  "@yarnpkg/cli-dist": "4.18",
  bun: "1.5",
  deno: "2.9",
  fastify: "5.12",
  jest: "30.5",
  jsdom: "26",
  nitropack: "2.14",
  pnpm: "10.34",
  react: "19",
  "react-dom": "19",
  typescript: "5.9",
  vite: "8.4",
  webpack: "5.114",
  "webpack-cli": "6",
  yarn: "1.22",
};

export const pinned = (...names: string[]) => names.map((name) => `${name}@${VERSIONS[name]}`);

/** The path of a command that is installed once, outside any project. */
export async function command(name: string, bin = name) {
  const folder = await installTool(name, VERSIONS[name]);
  return join(name.includes("/") ? dirname(folder) : folder, "../.bin", bin);
}

/** The ways in which an app can hold Keygrove with all its adapters, beside other packages. */
export const LAYOUTS = {
  "the published packages": (app: string, ...others: string[]) =>
    new Project(app).add("keygrove", "@keygrove/redis", "@keygrove/postgres", ...others),
  "the package from git": (app: string, ...others: string[]) =>
    new Project(app).add(`keygrove@file:${inject("fromGit")}`, ...others),
  "pnpm's links": async (app: string, ...others: string[]) => {
    const project = new Project(app);
    await project.run(await command("pnpm"), "add", inject("fromGitByPnpm"), ...others);
    return project;
  },
};
