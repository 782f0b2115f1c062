import { endOf, type Lexicon, quotedEnd, unquote } from '../database/tokens';

/** What stands between the marks of a versioned comment is run, so only the marks are left out. */
const VERSIONED_MARK = /\/\*M?!\d*|\*\/(?!\*)/y;
const MAX_NAME_BYTES = 256;

/** With the mode NO_BACKSLASH_ESCAPES, a backslash is an ordinary character. */
export function lexicon(hasEscapes = true): Lexicon {
  return {
    commentEnd(sql, at) {
      const first = sql[at];
      if (first === '#' || (sql.startsWith('--', at) && !(sql.charCodeAt(at + 2) > 0x20))) {
        return endOf('\n', sql, at);
      }
      if (first !== '/' && first !== '*') return undefined;
      VERSIONED_MARK.lastIndex = at;
      if (VERSIONED_MARK.test(sql)) return VERSIONED_MARK.lastIndex;
      return sql.startsWith('/*', at) ? endOf('*/', sql, at + 2) : undefined;
    },

    quotedAt(sql, start) {
      const quote = sql[start];
      if (quote !== "'" && quote !== '"' && quote !== '`') return undefined;
      const end = quotedEnd(sql, start, hasEscapes && quote !== '`');
      // With the mode ANSI_QUOTES, double quotes make a name.
      const mayBeName = quote !== "'" && end - start < MAX_NAME_BYTES;
      const name = mayBeName ? unquote(sql.slice(start, end)) : undefined;
      return { start, end, key: '', name, isText: quote !== '`' };
    },
  };
}
