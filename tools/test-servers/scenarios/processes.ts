import { once } from "node:events";
import { expect, test } from "vitest";
import { numbered, opened, outcomeOf } from "./fixtures.js";
import { outputOf, runScript, startScript } from "./scripts.js";

/** Prints how long the process lived on after this line, in whole seconds. */
const REPORT_LINGERING = `
  const done = performance.now();
  process.on("exit", () => console.log("lingered", Math.floor((performance.now() - done) / 1000)));
`;

/** Runs a script whose `open` must fail, and expects it to exit at once. Returns the code. */
export async function failedOpen(url: string, timeout = 10_000): Promise<string> {
  const script = `await open(undefined, { timeout: ${timeout} }).catch(({ code }) => console.log(code));`;
  const [code = "", ending] = (await runScript(url, script + REPORT_LINGERING)).split("\n");
  expect(ending).toBe("lingered 0");
  return code;
}

/** Tests of a handle's life in a process. `newUrl` gives an empty store each time. */
export function testProcesses(newUrl: () => string): void {
  test("a script that writes with a ttl, watches and closes exits by itself", async () => {
    const script = `
      const store = await open();
      await store.watch();
      await store.set("session", 1, { ttl: 3_600_000 });
      await store.close();
    `;
    expect(await runScript(newUrl(), script + REPORT_LINGERING)).toBe("lingered 0");
  });

  test("a script that only watches stays alive for the change", async () => {
    const url = newUrl();
    const watcher = startScript(
      url,
      `const store = await open();
       const changes = await store.watch();
       console.log("listening");
       for await (const { name } of changes) { console.log(name); break; }
       await store.close();`,
    );
    await once(watcher.stdout, "data");
    const output = outputOf(watcher);
    await runScript(
      url,
      `const store = await open(); await store.set("a", 1); await store.close();`,
    );
    expect(await output).toBe("a");
  });

  test("close finishes the writes already accepted", async () => {
    const url = newUrl();
    const store = await opened(url);
    const writes = numbered("queued", 3000).map(([name, value]) => store.set(name, value));
    const calls = [...writes, store.increment("count"), store.increment("count")].map(outcomeOf);
    await store.close();
    const reopened = await opened(url);
    expect([await reopened.count("queued"), await reopened.get("count")]).toEqual([3000, 2]);
    expect(new Set(await Promise.all(calls))).toEqual(new Set(["ok"]));
  });
}

/** Has ten processes open `url`, where nothing is set up yet, at one instant and count together. */
export async function setUpAtOnce(url: string, adapterPackage: string): Promise<void> {
  const script = `
    import { once } from "node:events";
    import ${JSON.stringify(adapterPackage)};
    console.log("loaded");
    await once(process.stdin.resume(), "end");
    const store = await open(undefined, { timeout: 60_000 });
    for (let turn = 0; turn < 10; turn++) await store.increment("count");
    await store.close();
  `;
  const children = Array.from({ length: 10 }, () => startScript(url, script));
  await Promise.all(children.map((child) => once(child.stdout, "data")));
  for (const child of children) child.stdin.end();
  await Promise.all(children.map(outputOf));
  expect(await (await opened(url)).get("count")).toBe(100);
}
