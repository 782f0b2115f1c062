import { id } from './connection';

const NAME = String.raw`\x60(?:[^\x60]|\x60\x60)*\x60|"(?:[^"\\]|\\.|"")*"|[\p{L}\p{N}_$]+`;
const TEXT = String.raw`'(?:[^'\\]|\\.|'')*'`;
const COMMENT = String.raw`/\*(?!M?!).*?\*/|(?:--\s|#)[^\n]*`;
/** A text, a comment, or a chain of names with dots between them. */
const TOKEN = new RegExp(
  `${TEXT}|${COMMENT}|(${NAME})(?:\\s*\\.\\s*(${NAME}))?(?:\\.(?:${NAME}))*`,
  'gsu',
);
const DEFINER = new RegExp(`^(CREATE\\b[^(]*?) DEFINER=(?:${NAME})(?:@(?:${NAME}))?`, 'u');

export interface Move {
  from: string;
  to: string;
  /** The names of all that is in the database, in lower case. They tell it from a table of the same name. */
  objects: ReadonlySet<string>;
}

/** A definition for a copy: it names the copy where it named the original, and belongs to whoever runs it. */
export function retarget(definition: string, move: Move): string {
  // In a routine that runs texts as SQL, those lead to the original too.
  const runsTexts = /\bprepare\s+\S+\s+from\b|\bexecute\s+immediate\b/i.test(definition);
  const rewrite = (sql: string): string =>
    sql.replace(TOKEN, (token, first?: string, second?: string) => {
      const quote = token[0] as string;
      if (first && second) {
        const isOwn =
          unquote(first) === move.from && move.objects.has(unquote(second).toLowerCase());
        return isOwn ? id(move.to) + token.slice(first.length) : token;
      }
      return runsTexts && `'"`.includes(quote)
        ? quote + rewrite(token.slice(1, -1)) + quote
        : token;
    });
  return rewrite(definition.replace(DEFINER, '$1'));
}

function unquote(name: string): string {
  const quote = name[0] as string;
  return '`"'.includes(quote) ? name.slice(1, -1).replaceAll(quote + quote, quote) : name;
}
