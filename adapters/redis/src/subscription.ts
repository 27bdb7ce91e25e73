import {
  type ChangeListener,
  type Deadline,
  deadlineIn,
  LEASE_MILLISECONDS,
  nameOf,
  within,
} from "@keygrove/core/adapter";
import type { CommandRunner } from "./command-runner.js";
import { dial } from "./dial.js";
import { asFault } from "./faults.js";
import type { Shard } from "./layout.js";
import { LEASE } from "./scripts/writes.js";
import type { Client } from "./server.js";

const HEARTBEAT_MILLISECONDS = 1000;

/**
 * Listens to what writers announce. Pub/sub can lose messages, so each shard numbers its own, and
 * a heartbeat, which also renews the leases, finds out whether the last ones arrived.
 */
export class Subscription {
  readonly #runner: CommandRunner;
  readonly #shards: readonly Shard[];
  readonly #channel: string;
  readonly #listener: ChangeListener;
  #subscriber: Client | undefined;
  /** By shard: the last number that arrived, and the last that the previous heartbeat knew of. */
  #received: number[] = [];
  #sent: number[] = [];
  #cancelBeat: (() => void) | undefined;
  #isStopped = false;

  constructor(
    runner: CommandRunner,
    shards: readonly Shard[],
    channel: string,
    listener: ChangeListener,
  ) {
    this.#runner = runner;
    this.#shards = shards;
    this.#channel = channel;
    this.#listener = listener;
  }

  /** Resolves, once every later change will be announced, to the function that stops it. */
  async start(deadline: Deadline): Promise<() => void> {
    const timeout = deadline.remaining();
    await this.#subscribe(deadline);
    this.#scheduleHeartbeat(timeout);
    return () => {
      this.#isStopped = true;
      this.#cancelBeat?.();
      this.#unsubscribe();
    };
  }

  async #subscribe(deadline: Deadline): Promise<void> {
    const { server } = this.#runner;
    const subscriber = await dial(server, deadline);
    this.#subscriber = subscriber;
    this.#received = [];
    try {
      subscriber.on("message", (_channel: string, message: string) => this.#onMessage(message));
      const late = (): Error => new Error("No answer to SUBSCRIBE came within the timeout");
      await within(deadline, subscriber.subscribe(this.#channel), late);
      this.#sent = (await this.#lease(deadline)).map(([, sequence]) => sequence);
      this.#received = this.#sent.map((sequence, shard) =>
        Math.max(sequence, this.#received[shard] ?? 0),
      );
    } catch (thrown) {
      this.#unsubscribe();
      throw asFault(thrown, server, false);
    }
    if (this.#isStopped) this.#unsubscribe();
  }

  #unsubscribe(): void {
    this.#subscriber?.disconnect();
    this.#subscriber = undefined;
  }

  #onMessage(message: string): void {
    const [header = "", ...keys] = message.split("\0");
    const [sequence = 0, shard = 0] = header.split(" ").map(Number);
    const previous = this.#received[shard] ?? sequence - 1;
    this.#received[shard] = sequence;
    try {
      if (keys.length > 0 && sequence === previous + 1) this.#listener.changed(keys.map(nameOf));
      else this.#listener.missed();
    } catch {
      // The message is malformed. `missed` has the watch compare its subtree, which is always safe.
      this.#listener.missed();
    }
  }

  #scheduleHeartbeat(timeout: number): void {
    if (this.#isStopped) return;
    const cancelled = new Promise<void>((resolve) => {
      this.#cancelBeat = resolve;
    });
    // Unlike setTimeout, `within` goes by real time under an app's fake timers.
    within(deadlineIn(HEARTBEAT_MILLISECONDS), cancelled, () => undefined).catch(() => {
      // After a failure the next heartbeat subscribes afresh, and the watch then catches up.
      this.#heartbeat(deadlineIn(timeout))
        .catch(() => this.#unsubscribe())
        .finally(() => this.#scheduleHeartbeat(timeout));
    });
  }

  async #heartbeat(deadline: Deadline): Promise<void> {
    if (this.#subscriber?.status === "ready") {
      const leases = await this.#lease(deadline);
      const isIntact = leases.every(([wasLeased, sequence], shard) => {
        const sent = this.#sent[shard] ?? 0;
        return wasLeased === 1 && sequence >= sent && (this.#received[shard] ?? 0) >= sent;
      });
      this.#sent = leases.map(([, sequence]) => sequence);
      if (isIntact) return;
    }
    this.#unsubscribe();
    if (this.#isStopped) return;
    await this.#subscribe(deadline);
    this.#listener.missed();
  }

  #lease(deadline: Deadline): Promise<[wasLeased: number, sequence: number][]> {
    return Promise.all(
      this.#shards.map(({ index, keys }) =>
        this.#runner.run<[number, number]>(
          LEASE,
          keys,
          [this.#channel, index, LEASE_MILLISECONDS],
          deadline,
        ),
      ),
    );
  }
}
