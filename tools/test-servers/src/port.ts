import { randomInt } from "node:crypto";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { createServer } from "node:net";

/** The only address that anything here listens on. */
export const LOOPBACK = "127.0.0.1";

/** A Redis Cluster node also listens this far above its port. */
const CLUSTER_BUS_OFFSET = 10_000;

/** A port that no other test takes until it is released, even while its server is down. */
export interface Reservation {
  readonly port: number;
  release(): void;
}

/**
 * Picks a port below the ephemeral range, where no outgoing connection can land on it. The UDP port
 * of the same number is the lock between test processes: the kernel frees it when its holder dies.
 */
export async function reservePort(): Promise<Reservation> {
  for (let tries = 1; ; tries++) {
    const port = randomInt(10_000, 20_000);
    const lock = createSocket("udp4");
    try {
      await once(lock.bind(port, LOOPBACK), "listening");
      await assertFree(port);
      await assertFree(port + CLUSTER_BUS_OFFSET);
      lock.unref();
      return { port, release: () => lock.close() };
    } catch (cause) {
      lock.close();
      if (tries === 100) throw new Error("Found no free loopback port", { cause });
    }
  }
}

async function assertFree(port: number): Promise<void> {
  const probe = createServer().listen(port, LOOPBACK);
  await once(probe, "listening");
  await once(probe.close(), "close");
}
