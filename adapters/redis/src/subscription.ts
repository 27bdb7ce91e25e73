import {
  type ChangeListener,
  type Deadline,
  deadlineIn,
  LEASE_MILLISECONDS,
  nameOf,
  startTimer,
  type Timer,
  within,
} from "@keygrove/core/adapter";
import { dial } from "./dial.js";
import { asFault } from "./faults.js";
import type { Shard } from "./layout.js";
import type { Link } from "./link.js";
import { LEASE } from "./scripts/writes.js";
import type { Client } from "./server.js";

const HEARTBEAT_MILLISECONDS = 1000;

/**
 * Listens to what writers announce. Pub/sub can lose messages, so each shard numbers its own, and
 * a heartbeat, which also renews the leases, finds out whether the last ones arrived.
 */
export class Subscription {
  readonly #link: Link;
  readonly #shards: readonly Shard[];
  readonly #channel: string;
  readonly #listener: ChangeListener;
  #subscriber: Client | undefined;
  /** By shard: the last number that arrived, and the last that the previous heartbeat knew of. */
  #heard: number[] = [];
  #sent: number[] = [];
  #timer: Timer | undefined;
  #isStopped = false;

  constructor(link: Link, shards: readonly Shard[], channel: string, listener: ChangeListener) {
    this.#link = link;
    this.#shards = shards;
    this.#channel = channel;
    this.#listener = listener;
  }

  /** Resolves, once every later change will be announced, to the function that stops it. */
  async start(deadline: Deadline): Promise<() => void> {
    const timeout = deadline.remaining();
    await this.#subscribe(deadline);
    this.#beatLater(timeout);
    return () => {
      this.#isStopped = true;
      this.#timer?.cancel();
      this.#unsubscribe();
    };
  }

  async #subscribe(deadline: Deadline): Promise<void> {
    const { server } = this.#link;
    const subscriber = await dial(server, deadline);
    this.#subscriber = subscriber;
    this.#heard = [];
    try {
      subscriber.on("message", (_channel: string, message: string) => this.#hear(message));
      const late = (): Error => new Error("No answer to SUBSCRIBE came within the timeout");
      await within(deadline, subscriber.subscribe(this.#channel), late);
      this.#sent = (await this.#lease(deadline)).map(([, sequence]) => sequence);
      this.#heard = this.#sent.map((sequence, shard) =>
        Math.max(sequence, this.#heard[shard] ?? 0),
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

  #hear(message: string): void {
    const [place = "", ...keys] = message.split("\0");
    const [sequence = 0, shard = 0] = place.split(" ").map(Number);
    const heard = this.#heard[shard] ?? sequence - 1;
    this.#heard[shard] = sequence;
    try {
      if (keys.length > 0 && sequence === heard + 1) this.#listener.changed(keys.map(nameOf));
      else this.#listener.missed();
    } catch {
      // Not a message of ours. Comparing is always right.
      this.#listener.missed();
    }
  }

  #beatLater(timeout: number): void {
    if (this.#isStopped) return;
    this.#timer = startTimer(() => {
      // After a failure the next beat subscribes afresh, and the watch then catches up.
      this.#beat(deadlineIn(timeout))
        .catch(() => this.#unsubscribe())
        .finally(() => this.#beatLater(timeout));
    }, HEARTBEAT_MILLISECONDS);
  }

  async #beat(deadline: Deadline): Promise<void> {
    if (this.#subscriber?.status === "ready") {
      const leases = await this.#lease(deadline);
      const isIntact = leases.every(([wasLeased, sequence], shard) => {
        const sent = this.#sent[shard] ?? 0;
        return wasLeased === 1 && sequence >= sent && (this.#heard[shard] ?? 0) >= sent;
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
        this.#link.run<[number, number]>(
          LEASE,
          keys,
          [this.#channel, index, LEASE_MILLISECONDS],
          deadline,
        ),
      ),
    );
  }
}
