// Bash hands over a line as it was typed, and replaces only what follows its last ":", "=" or quote.

const PIECE = /\\(.?)|'([^']*)('?)|"((?:[^"\\]|\\.?)*)("?)|./gs;

/** A command line up to the cursor. */
export interface BashLine {
  /** Without their quotes. The last one is being completed. */
  readonly words: readonly string[];
  /** What bash must be given to make that word `candidate`. */
  replyFor(candidate: string): string;
}

/** Splits a line into words. `breaks` is `$COMP_WORDBREAKS`. Nothing is expanded. */
export function parseBashLine(line: string, breaks: string): BashLine {
  const words: string[] = [];
  let word: string | undefined;
  let [kept, openQuote] = [0, ""];
  for (const [piece, escaped, single, singleEnd, double, doubleEnd] of line.matchAll(PIECE)) {
    if (/^\s$/.test(piece)) {
      if (word !== undefined) words.push(word);
      [word, kept] = [undefined, 0];
      continue;
    }
    word ??= "";
    if (singleEnd === "" || doubleEnd === "") [kept, openQuote] = [word.length, piece.charAt(0)];
    word += escaped ?? single ?? double?.replace(/\\(["\\$`])/g, "$1") ?? piece;
    // Bash keeps "@" as part of what it replaces.
    if (breaks.includes(piece) && piece === word.at(-1)) kept = word.length - Number(piece === "@");
  }
  return {
    words: [...words, word ?? ""],
    replyFor: (candidate) => quotedAfter(openQuote, candidate.slice(kept)),
  };
}

function quotedAfter(openQuote: string, text: string): string {
  if (!openQuote) return text.replace(/[^\w@%+=:,./\P{ASCII}-]/gu, "\\$&");
  const inner =
    openQuote === "'"
      ? text.replaceAll("'", "'\\''")
      : text.replace(/["\\$`]/g, "\\$&").replaceAll("!", '"\\!"');
  // Bash takes a quote at either end of a reply for the one that opens or closes the word.
  return (
    (inner.startsWith(openQuote) ? openQuote : "") +
    inner +
    (inner.endsWith(openQuote) ? openQuote : "")
  );
}
