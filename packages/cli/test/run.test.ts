import { until } from "@keygrove/test-servers";
import { expect, test } from "vitest";
import { workspace } from "./cli.js";

const node = (script, ...args) => [
  "run",
  "app",
  "--",
  process.execPath,
  "-e",
  script,
  "--",
  ...args,
];

async function configured() {
  const cli = workspace();
  cli.write("app.yaml", "db: {host: plain, pass: '$(touch x) `y`'}\nport: 80\npath: /data");
  await cli.ok("import app.yaml --at app");
  await cli.ok("set user:/app/db/host mine");
  return cli;
}

test("the program gets the settings, its arguments as they are, and stdin", async () => {
  const cli = await configured();
  const script =
    "console.log(JSON.stringify([process.env, process.argv.slice(1), fs.readFileSync(0) + '']))";
  const args = ["$HOME", "a b", "", "--url", "--help", "--", "*"];
  const output = await cli.ok(node(script, ...args), { input: "in", env: { DB_HOST: "outer" } });
  const env = {
    DB_HOST: "mine",
    DB_PASS: "$(touch x) `y`",
    port: "80",
    PORT: "80",
    path: "/data",
    PATH: process.env.PATH,
  };
  expect(JSON.parse(output)).toEqual([expect.objectContaining(env), args, "in"]);
});

test("it ends as the program does, or as a shell would", async () => {
  const cli = await configured();
  expect(await cli.run(node("process.exit(42)"))).toMatchObject({ code: 42, stderr: "" });
  expect((await cli.run(node("process.kill(process.pid, 'SIGKILL')"))).code).toBe(137);
  expect(await cli.run("run app -- nothing")).toMatchObject({
    code: 127,
    stderr: expect.stringContaining("no such program"),
  });
  const interrupted = cli.start(node("process.kill(process.pid, 'SIGINT')"));
  await interrupted.done;
  expect(interrupted.child.signalCode).toBe("SIGINT");
  expect((await cli.run("run app -- ./app.yaml")).code).toBe(126);
  expect(await cli.run("run ap -- true")).toMatchObject({
    code: 0,
    stderr: "there are no settings below ap\n",
  });
});

test.each(["SIGTERM", "SIGINT", "SIGHUP", "SIGUSR1"])("%s is passed on", async (signal) => {
  const cli = await configured();
  const { child, output, done } = cli.start(
    node(
      `process.on("${signal}", () => process.exit(7)); console.log("up"); setInterval(() => {}, 99)`,
    ),
  );
  await until("the program runs", () => output().stdout.includes("up"));
  child.kill(signal);
  expect(await done).toMatchObject({ code: 7, stderr: "" });
});

test("two keys with one name stop it", async () => {
  const cli = await configured();
  await cli.ok("set app/DB_PASS x");
  expect(await cli.fault(node("console.log('ran')"))).toMatch(/"app\/DB_PASS" and "app\/db\/pass"/);
});
