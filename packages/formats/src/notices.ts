import { quote } from "@keygrove/core/adapter";

const MOST_PLACES = 10;

/** Gathers what a file loses on its way in, as one message for each kind of loss. */
export class Notices {
  readonly #kinds = new Map<string, { places: string[]; count: number; last?: number }>();

  /** `message` holds no value, which may be a secret. `name` is that of the line's key. */
  add(line: number, message: string, name?: string): void {
    const kind = this.#kinds.get(message) ?? { places: [], count: 0 };
    this.#kinds.set(message, kind);
    if (line === kind.last) return;
    kind.last = line;
    if (++kind.count > MOST_PLACES) return;
    kind.places.push(name === undefined ? `line ${line}` : `line ${line} (${quote(name)})`);
  }

  /** Gives the messages to `onNotice`, each after the name of the file. */
  report(fileName: string | undefined, onNotice: ((message: string) => void) | undefined): void {
    for (const [message, { places, count }] of this.#kinds) {
      const more = count > places.length ? ` and ${count - places.length} more` : "";
      onNotice?.(
        `${fileName === undefined ? "" : `${fileName}, `}${places.join(", ")}${more}: ${message}`,
      );
    }
  }
}
