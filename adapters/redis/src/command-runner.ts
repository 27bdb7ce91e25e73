import { type Deadline, KeygroveError, within } from "@keygrove/core/adapter";
import type { Cluster, Redis } from "ioredis";
import { dial, reachesNodeOf } from "./dial.js";
import { asFault, isSlotMoving, needsNewConnection, noAnswer } from "./faults.js";
import type { Script } from "./scripts/script.js";
import type { Client, Server } from "./server.js";

/** One argument of a command. */
export type Argument = string | number | Buffer;

/** A client and its calls in flight. Once replaced, it is disconnected when the last call ends. */
interface CountedClient {
  readonly client: Client;
  calls: number;
}

/**
 * Sends commands within their deadline and at most once. It connects when a call needs it and
 * never in the background, so nothing is queued that could be sent after its caller gave up.
 */
export class CommandRunner {
  readonly server: Server;
  #current: CountedClient | undefined;
  #dialing: Promise<CountedClient> | undefined;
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
    return this.call(send, deadline, script.writes ? keys[0] : undefined) as Promise<T>;
  }

  /** Lets `send` use a connected client. If it writes, `written` is one of its keys. */
  async call<T>(
    send: (client: Client) => Promise<T>,
    deadline: Deadline,
    written?: string,
  ): Promise<T> {
    for (;;) {
      const counted =
        this.#current && isUsable(this.#current.client)
          ? this.#current
          : await this.#redial(deadline);
      const { client } = counted;
      let mayHaveWritten = false;
      counted.calls++;
      try {
        // ioredis gives the same error for a node that it lost and one that it never reached.
        // Probing with a read keeps an unsent write from being reported as OUTCOME_UNKNOWN.
        if (written && client.isCluster && !reachesNodeOf(client as Cluster, written)) {
          await within(deadline, client.exists(written), noAnswer);
        }
        mayHaveWritten = written !== undefined;
        return await within(deadline, send(client), noAnswer);
      } catch (thrown) {
        if (isSlotMoving(thrown) && deadline.remaining() > 500) continue;
        if (needsNewConnection(thrown) && this.#current === counted) this.#current = undefined;
        throw asFault(thrown, this.server, mayHaveWritten);
      } finally {
        if (--counted.calls === 0 && this.#current !== counted) client.disconnect();
      }
    }
  }

  /** The master that was last known to serve a slot. */
  nodeOf(slot: number): string {
    return (this.#current?.client as Cluster | undefined)?.slots?.[slot]?.[0] ?? "";
  }

  close(): void {
    this.#isClosed = true;
    this.#current?.client.disconnect();
    this.#current = undefined;
  }

  async #redial(deadline: Deadline): Promise<CountedClient> {
    if (this.#isClosed) throw new KeygroveError("CLOSED", "The connection to Redis is closed.");
    if (this.#current?.calls === 0) this.#current.client.disconnect();
    this.#current = undefined;
    this.#dialing ??= dial(this.server, deadline)
      .then((client) => {
        if (this.#isClosed) client.disconnect();
        else this.#current = { client, calls: 0 };
        return this.#current ?? { client, calls: 0 };
      })
      .finally(() => {
        this.#dialing = undefined;
      });
    return within(deadline, this.#dialing, () => asFault(noAnswer(), this.server, false));
  }
}

function isUsable(client: Client): boolean {
  return client.status === "ready" && (client.isCluster || (client as Redis).stream.writable);
}
