import type { Connection } from "@keygrove/core/adapter";
import { type Case, DEADLINE, rule } from "../suite/case.js";
import type { Context } from "../suite/context.js";
import { Client } from "./client.js";

/** The body of a direct case. `rival` is a second connection, or `client` if the store is not shared. */
export type DirectRun = (client: Client, rival: Client, context: Context) => Promise<void>;

/** A case for connections with no Store beside them, so that nothing else sweeps or writes. */
export function direct(name: string, run: DirectRun): Case {
  return rule(name, async (context) => {
    await context.closeAll();
    const client = new Client(await context.connect());
    const rival = context.capabilities.shared ? new Client(await context.connect()) : client;
    await run(client, rival, context);
  });
}

/** The case with the time that the largest inputs take. */
export function large(testCase: Case): Case {
  return { ...testCase, deadline: 5 * DEADLINE };
}

/** Makes direct cases about an optional member. They have nothing to check without it. */
export function about(member: keyof Connection): typeof direct {
  return (name, run) => ({
    ...direct(name, async (client, ...rest) => {
      if (client.connection[member]) await run(client, ...rest);
    }),
    member,
  });
}
