import assert from "node:assert/strict";
import { assertSameList } from "../../direct/assertions.js";
import { about } from "../../direct/cases.js";
import type { Client } from "../../direct/client.js";
import { interleavings } from "../../direct/interleavings.js";
import { expired, key, keys, LONG_AGO, renew, set } from "../../direct/records.js";
import type { Case } from "../../suite/case.js";
import { HOUR, noise } from "../../suite/samples.js";

const LATEST: number = Date.now() + 1000 * HOUR;

const instantOf = (at: number): number => LATEST - at;

/** Stores keys so that the first expires last. */
function storeExpiring(client: Client, names: readonly string[]): Promise<string> {
  return client.apply(names.map((name, at) => set(name, { expiresAt: instantOf(at) })));
}

/** The duties of `evict`. */
export const evict: readonly Case[] = [
  about("evict")("evict keeps those that expire last, and takes about limit", async (client) => {
    const [expiring, lasting] = [keys("e", 4000), keys("l", 100)];
    await storeExpiring(client, expiring);
    await client.apply([...lasting.map((name) => set(name)), ...keys("x", 50).map(expired)]);
    const first = await client.evict({ keep: 1500, limit: 100 });
    assert.ok(first > 0 && first <= 1000, `An eviction with a limit of 100 took ${first} keys.`);
    // The 50 that have expired may have been reclaimed already.
    const total = first + (await client.evictAll({ keep: 1500 }));
    assert.ok(total >= 2500 && total <= 2550, `Evictions took ${total} keys, of 2500 to 2550.`);
    assertSameList("The keys left", await client.names(), [...expiring.slice(0, 1500), ...lasting]);
    assert.equal(await client.sweepAll(), 0, "Evicted keys were swept as well.");
  }),

  about("evict")("expiries are ordered as numbers, however far off", async (client) => {
    const far = [4e12, 2 ** 32 * 1000, 5e12, 1e13, 2 ** 48, 1e15, 8.64e15 - 1, 8.64e15];
    const instants = [Date.now() + HOUR, ...far];
    const ascending = keys("k", instants.length);
    // In both orders of names and of writing, either of which may break a tie.
    for (const names of [ascending, ascending.toReversed()]) {
      const sets = names.map((name, at) => set(name, { expiresAt: instants[at] }));
      await client.apply(sets.sort((a, b) => (a.name < b.name ? -1 : 1)));
      for (let keep = far.length; keep > 0; keep--) {
        await client.evictAll({ keep });
        assert.deepEqual(await client.names(), names.slice(-keep).sort());
      }
    }
  }),

  about("evict")("of keys that expire at one instant, as many stay as asked", async (client) => {
    const expiresAt = Date.now() + HOUR;
    await client.apply(keys("k", 30).map((name) => set(name, { expiresAt })));
    assert.equal(await client.evictAll({ keep: 10 }), 20);
    assert.equal(await client.count(), 10);
  }),

  about("evict")("evict spares by the start of the meta, which is no pattern", async (client) => {
    const word = String.raw`a_b.%\\(c*)[d]`;
    const sparedMetaStart = `{"${word}":`;
    const words = [word, ...[..."_.%*"].map((sign) => word.replace(sign, "x")), word.toUpperCase()];
    const metas = [...words.map((one) => `{"${one}":"1"}`), `{"x":${sparedMetaStart}1}}`];
    const names = keys("k", metas.length);
    const spared = keys("s", 60);
    // A long meta may be stored apart from its row.
    const leases = [1, 300, 5000, 9000, 65_000].map(
      (size) => `${sparedMetaStart}"${noise(size)}"}`,
    );
    await client.apply([
      ...names.map((name, at) => set(name, { meta: metas[at], ttl: 2 * HOUR })),
      ...spared.map((name, at) =>
        set(name, { meta: leases[at % leases.length], ttl: at % 2 ? HOUR : 2.5 * HOUR }),
      ),
      set(key("z"), { ttl: 3 * HOUR }),
    ]);
    // Spared keys expire before and after the others and outnumber the limit, so they must not use it up.
    await client.evictAll({ keep: 1, limit: 5, sparedMetaStart });
    assert.deepEqual(await client.names(), [names[0], ...spared, key("z")]);
  }),

  about("evict")("two evictions at once take what one would", async (client, rival) => {
    const names = keys("k", 30);
    await interleavings(async (overlap) => {
      await storeExpiring(client, names);
      const [one, other] = await overlap(
        () => client.evict({ keep: 10 }),
        () => rival.evict({ keep: 10 }),
      );
      assert.equal(one + other + (await client.evictAll({ keep: 10 })), 20);
      assert.deepEqual(await client.names(), names.slice(0, 10));
    });
  }),

  about("evict")(
    "evict spares a key that loses its expiry, or gets a later one or a lease, while it runs",
    async (client, rival) => {
      const names = keys("k", 20);
      const freed = names.slice(10);
      const releases = [undefined, 9000 * HOUR].flatMap((ttl) => [
        (writer: Client) => writer.apply(freed.map((name) => set(name, { ttl }))).then(() => freed),
        async (writer: Client) => {
          const answers = await writer.expire(freed.map((name) => renew(name, { ttl })));
          return freed.filter((_, at) => answers[at]);
        },
      ]);
      releases.push(async (writer) => {
        const lease = (name: string) => ({
          meta: '{"spared":"1"}',
          expiresAt: instantOf(names.indexOf(name)),
        });
        await writer.apply(freed.map((name) => set(name, lease(name))));
        return freed;
      });
      for (const writer of new Set([client, rival])) {
        for (const release of releases) {
          await interleavings(async (overlap) => {
            await storeExpiring(writer, names);
            const [, lasting] = await overlap(
              () => client.evict({ keep: 10 }),
              () => release(writer),
            );
            const left = await client.names();
            const lost = lasting.filter((name) => !left.includes(name));
            assert.deepEqual(
              lost,
              [],
              `Keys with a lease, without an expiry, or with the latest, were evicted: ${lost}`,
            );
          });
        }
      }
    },
  ),

  about("evict")("a sweep goes back for a key that comes before those it took", async (client) => {
    await client.apply([set(key("last"), { ttl: HOUR })]);
    for (const [at, name] of keys("k", 4).toReversed().entries()) {
      const expiresAt = LONG_AGO - at;
      await client.apply([set(name)]);
      const [isChanged] = at % 2 ? await client.expire([renew(name, { expiresAt })]) : [];
      if (!isChanged) await client.apply([set(name, { expiresAt })]);
      await client.sweepAll();
      // Only an eviction shows an expired entry.
      assert.equal(await client.evictAll({ keep: 1 }), 0, "A sweep said 0, and left a key.");
    }
  }),
];
