import { mapAll } from "../awaitable.js";
import type { Awaitable } from "../contract/adapter.js";
import type { Entry, Page, Scan } from "../contract/records.js";
import type { Engine } from "../engine/engine.js";
import { NONE } from "../engine/footprint.js";
import { pages, type Selection } from "../engine/pages.js";
import { scanning } from "../engine/work.js";
import type { Listing } from "./store.js";
import type { View } from "./view.js";

/** Visits every page of `selection` as one call: no later write of this handle gets between. */
export function visitPages(
  engine: Engine,
  selection: Selection,
  values: boolean,
  visit: (page: readonly Entry[]) => Awaitable<unknown>,
): Promise<void> {
  const fetch = (scan: Scan): Promise<Page> => engine.pipeline.submit(scanning(scan));
  return engine.turns.hold({ names: NONE, ranges: selection.ranges, writes: false }, async () => {
    for await (const page of pages(selection, values, fetch)) await visit(page);
  });
}

/** The listing of what `select` gives, which is asked only on use so that bad input rejects. */
export function listing<T>(
  view: View<unknown>,
  select: () => Selection,
  values: boolean,
  present: (entry: Entry) => Awaitable<T>,
): Listing<T> {
  return {
    async *[Symbol.asyncIterator]() {
      view.requireOpen();
      // No turn is held between pages: the loop's body may well write.
      const fetch = (scan: Scan): Promise<Page> => {
        view.requireOpen();
        return view.engine.inOrder(scanning(scan));
      };
      for await (const page of pages(select(), values, fetch)) {
        for (const entry of page) yield present(entry);
      }
    },

    async toArray() {
      view.requireOpen();
      const items: T[] = [];
      await visitPages(view.engine, select(), values, async (page) => {
        items.push(...(await mapAll(page, present)));
      });
      return items;
    },
  };
}
