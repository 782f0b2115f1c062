/** Splits a shell's text into commands and words, each with its place. It expands nothing. */

export interface Word {
  /** The word without its quotes. */
  value: string;
  start: number;
  end: number;
}

const WORD = String.raw`(?:\$\((?:[^()]|\([^()]*\))*\)|"(?:[^"\\]|\\.)*"|'[^']*'|\d?[<>]&|\\[^\r\n]|[^\s"'\\&|;()])+`;
/** A comment, a line that goes on, a word, or what ends a command. */
const TOKEN = new RegExp(
  String.raw`#[^\n]*|\\\r?\n|(?<word>${WORD})|(?<separator>[\n&|;()])`,
  'gs',
);
/** A redirection, with its target unless that is the next word. */
const REDIRECTION = /^\d?[<>]+/;
const SAYS_SOMETHING = /^(@?echo|printf|@?rem|::.*)$/i;

export function commandsIn(text: string, offset = 0): Word[][] {
  const commands: Word[][] = [[]];
  let isTarget = false;
  for (const { index, groups } of text.matchAll(TOKEN)) {
    const { word, separator } = groups ?? {};
    if (separator) commands.push([]);
    if (!word) continue;
    const value = word.replace(/"((?:[^"\\]|\\.)*)"|'([^']*)'/gs, '$1$2');
    const start = offset + index;
    if (!isTarget && !REDIRECTION.test(word)) {
      commands.at(-1)?.push({ value, start, end: start + word.length });
    }
    isTarget = REDIRECTION.exec(word)?.[0] === word;
  }
  return commands.filter(([first]) => first && !SAYS_SOMETHING.test(first.value));
}

/** Splits a quoted word that another program may run, as in `sh -c "jest"`. */
export function commandsWithin({ value, start, end }: Word): Word[][] {
  const isQuotedWhole = value.length === end - start - 2;
  return isQuotedWhole && /\s/.test(value) ? commandsIn(value, start + 1) : [];
}
