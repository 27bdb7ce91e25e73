import { type Deadline, KeygroveError, within } from "@keygrove/core/adapter";
import type { Cluster, Redis } from "ioredis";
import { asFault, isSlotMoving, needsNewConnection } from "./faults.js";
import type { Script } from "./scripts/script.js";
import type { Client, Server } from "./server.js";

/** One argument of a command. */
export type Argument = string | number | Buffer;

/** A connected client. Once retired it takes no new calls, and ends with its last one. */
interface Line {
  readonly client: Client;
  calls: number;
}

/**
 * Sends commands within their deadline and at most once. It connects when a call needs it and
 * never in the background, so nothing is queued that could be sent after its caller gave up.
 */
export class Link {
  readonly server: Server;
  #line: Line | undefined;
  #dialing: Promise<Line> | undefined;
  #isClosed = false;

  constructor(server: Server) {
    this.server = server;
  }

  /** Runs a script by its digest, or by its source if the server does not have it. */
  run<T>(
    script: Script,
    keys: readonly string[],
    args: readonly Argument[],
    deadline: Deadline,
  ): Promise<T> {
    const callOf = (code: string): Argument[] => [code, keys.length, ...keys, ...args];
    const send = (client: Client): Promise<unknown> =>
      client.callBuffer("evalsha", callOf(script.digest)).catch((error: Error) => {
        if (!error.message.startsWith("NOSCRIPT")) throw error;
        return client.callBuffer("eval", callOf(script.source));
      });
    return this.call(send, deadline, script.writes) as Promise<T>;
  }

  /** Lets `send` use a connected client. */
  async call<T>(
    send: (client: Client) => Promise<T>,
    deadline: Deadline,
    writes = false,
  ): Promise<T> {
    for (;;) {
      const line =
        this.#line && isUsable(this.#line.client) ? this.#line : await this.#redial(deadline);
      line.calls++;
      try {
        return await within(deadline, send(line.client), noAnswer);
      } catch (thrown) {
        if (isSlotMoving(thrown) && deadline.remaining() > 500) continue;
        if (needsNewConnection(thrown) && this.#line === line) this.#line = undefined;
        throw asFault(thrown, this.server, writes);
      } finally {
        if (--line.calls === 0 && this.#line !== line) line.client.disconnect();
      }
    }
  }

  close(): void {
    this.#isClosed = true;
    this.#line?.client.disconnect();
    this.#line = undefined;
  }

  async #redial(deadline: Deadline): Promise<Line> {
    if (this.#isClosed) throw new KeygroveError("CLOSED", "The connection to Redis is closed.");
    if (this.#line?.calls === 0) this.#line.client.disconnect();
    this.#line = undefined;
    this.#dialing ??= dial(this.server, deadline)
      .then((client) => {
        if (this.#isClosed) client.disconnect();
        else this.#line = { client, calls: 0 };
        return this.#line ?? { client, calls: 0 };
      })
      .finally(() => {
        this.#dialing = undefined;
      });
    return within(deadline, this.#dialing, () => asFault(noAnswer(), this.server, false));
  }
}

/** A client that is connected and logged in. Its sockets do not keep the process alive. */
export async function dial(server: Server, deadline: Deadline): Promise<Client> {
  const client = server.dial();
  // ioredis rejects with "Connection is closed" and emits the reason, or after a failed SELECT
  // only emits it and goes on in database 0.
  let reason: unknown;
  client.on("error", (error: unknown) => {
    reason ??= error;
  });
  const letProcessExit = (node: Redis): unknown => node.on("connect", () => node.stream.unref());
  if (client.isCluster) (client as Cluster).on("+node", letProcessExit);
  else letProcessExit(client as Redis);
  try {
    await within(deadline, client.connect(), noAnswer);
    if (reason) throw reason;
    return client;
  } catch (thrown) {
    client.disconnect();
    throw asFault(reason ?? thrown, server, false);
  }
}

function isUsable(client: Client): boolean {
  return client.status === "ready" && (client.isCluster || (client as Redis).stream.writable);
}

function noAnswer(): Error {
  return new Error("No answer came within the timeout");
}
