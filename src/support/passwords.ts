/** Every message, label and finding passes through here, so that none shows a secret. */
import { basename } from 'node:path';

const WORD = /(?:"(?:[^"\\]|\\.)*"?|'[^']*'?|\\.|[^\s"'\\])+/gs;
const ASSIGNMENT = /^\w+=/;
const PLAIN = /^[\w./\\@+-]+(?::[\w.\\/-]+)*$/;
/** How many arguments of a command are shown. This is enough for `npm run migrate`. */
const SHOWN_ARGUMENTS = 2;

/** Hides the password of any URL, any secret setting, and a failed command's arguments. In doubt, it hides more. */
export function withoutPasswords(text: string): string {
  return text
    .replace(
      /(Command failed: )(.*)/g,
      (_, start: string, line: string) => start + labelOf(wordsOf(line)),
    )
    .replace(/((?:password|passwd|pwd|secret|token|_key|auth)\s*=)[^&\n]*/gi, '$1***')
    .replace(/(:\/\/[^\s:/]*:).*@/g, '$1***@');
}

/** A shell's command line, split as far as quotes and spaces tell. */
export function wordsOf(line: string): string[] {
  return (line.match(WORD) ?? []).map((word) => word.replace(/^(["'])(.*)\1$/s, '$2'));
}

/** The name of what a command line runs, after any variables that it sets. */
export function programOf(words: readonly string[]): string {
  const program = basename(words.find((word) => !ASSIGNMENT.test(word)) ?? '');
  return PLAIN.test(program) ? program : 'a shell command';
}

/** Any option may take a secret, so a command is shown only up to the first. */
export function labelOf(words: readonly string[]): string {
  const rest = words.slice(words.findIndex((word) => !ASSIGNMENT.test(word)) + 1);
  const end = rest.findIndex(
    (word, index) =>
      index >= SHOWN_ARGUMENTS ||
      word.startsWith('-') ||
      !PLAIN.test(word) ||
      /auth|pass|login/i.test(word),
  );
  return [programOf(words), ...(end < 0 ? rest : [...rest.slice(0, end), '...'])].join(' ');
}
