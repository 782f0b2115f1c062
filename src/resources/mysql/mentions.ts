/** Where SQL names a database. In MySQL, any statement can reach into any database so. */
const quoted = (quote: string): string =>
  String.raw`${quote}[^${quote}\\]*(?:(?:\\.|${quote}${quote})[^${quote}\\]*)*${quote}`;
export const NAME = String.raw`\x60(?:[^\x60]|\x60\x60)*\x60|${quoted('"')}|[\p{L}\p{N}_$\x80-\xff]+`;
/** What follows the mark of a versioned comment is run. */
const COMMENT = String.raw`/\*M?!\d*|/\*.*?\*/|(?:--\s|#)[^\n]*`;
/** A comment, a text, or a chain of names with dots between them. A text may end in such a dot. */
const TOKEN = new RegExp(
  String.raw`(?<comment>${COMMENT})|${quoted("'")}|(?<first>${NAME})(?<dot>\s*\.\s*(?<second>${NAME})?(?<third>\.(?:${NAME}))?)?`,
  'gsu',
);

const RUNS_TEXTS = /\bprepare\s+\S+\s+from\b|\bexecute\s+immediate\b/i;
const BEFORE_OBJECT =
  /\b(from|join|into|update|tables?|truncate|call|exists|references|view|procedure|function|trigger|event|to)$/;
const BEFORE_DATABASE =
  /\b(use|(database|schema)( if( not)? exists)?|(tables|status|triggers|events) (from|in))$/;
const BEFORE_SCHEMA = /(_schema|schema_name|databases)`?( like| in)?$/;
const WORDS_BEFORE = 5;

export interface Mention {
  start: number;
  end: number;
  /** As a `name` in SQL, as the `schema` that information_schema is asked about, or as a `text` that may come to be either. */
  as: 'name' | 'schema' | 'text';
}

export interface Reading {
  /** The names of all that is in the database, in lower case. They tell it from a table of the same name. */
  objects?: ReadonlySet<string>;
  /** Its texts may be run as SQL. */
  runsTexts?: boolean;
}

export function runsTexts(sql: string): boolean {
  return RUNS_TEXTS.test(sql);
}

/** Letter case is ignored, as some servers do. */
export function mentionsOf(sql: string, database: string, reading: Reading = {}): Mention[] {
  const wanted = database.toLowerCase();
  if (wanted === '' || !sql.toLowerCase().includes(wanted)) return [];
  const inTexts = reading.runsTexts || runsTexts(sql);
  const tokens = [...sql.matchAll(TOKEN)].filter(({ groups }) => !groups?.comment);
  const isIt = (name = ''): boolean => unquote(name).toLowerCase() === wanted;
  const isTableToo = tokens.some(({ groups }) => isIt(groups?.first) && !groups?.dot);

  return tokens.flatMap(({ 0: token, index: start, groups = {} }, position): Mention[] => {
    const { first = token, dot, second, third } = groups;
    const before = (): string =>
      tokens
        .slice(Math.max(0, position - WORDS_BEFORE), position)
        .map(([word]) => word.toLowerCase())
        .join(' ');
    const here = (as: Mention['as']): Mention[] => [{ start, end: start + first.length, as }];

    if (dot && isIt(first)) {
      const isObject = reading.objects?.has(unquote(second ?? '').toLowerCase());
      return !isTableToo || third || isObject || BEFORE_OBJECT.test(before()) ? here('name') : [];
    }
    if (!dot && isIt(groups.first) && BEFORE_DATABASE.test(before())) return here('name');
    if (dot || !/^['"]/.test(token)) return [];
    if (isIt(token) && BEFORE_SCHEMA.test(before())) return here('schema');
    if (!inTexts) return [];
    if (isIt(token)) return here('text');
    return mentionsOf(token.slice(1, -1), database, reading).map((inner) => ({
      ...inner,
      start: start + 1 + inner.start,
      end: start + 1 + inner.end,
    }));
  });
}

/** The same SQL, for the database `to`. */
export function turnMentions(sql: string, from: string, to: string, reading?: Reading): string {
  return mentionsOf(sql, from, reading)
    .filter(({ as }) => as !== 'text')
    .reduceRight(
      (text, { start, end, as }) =>
        text.slice(0, start) + (as === 'name' ? `\`${to}\`` : `'${to}'`) + text.slice(end),
      sql,
    );
}

function unquote(name: string): string {
  const quote = name[0] ?? '';
  return /[`"']/.test(quote) ? name.slice(1, -1).replaceAll(quote + quote, quote) : name;
}
