import { endOf, type Lexicon, quotedEnd, type Token, unquote } from '../database/tokens';

const DOLLAR_QUOTE = /\$(?:[a-z_\x80-\xff][\w\x80-\xff]*)?\$/iy;

/** With `standard_conforming_strings` off, a backslash escapes in every text. */
export function lexicon(hasEscapes: boolean): Lexicon {
  return {
    commentEnd(sql, at) {
      if (sql.startsWith('--', at)) return endOf('\n', sql, at);
      if (!sql.startsWith('/*', at)) return undefined;
      const marks = /\/\*|\*\//g;
      marks.lastIndex = at;
      for (let depth = 0, mark; (mark = marks.exec(sql));) {
        if ((depth += mark[0] === '/*' ? 1 : -1) === 0) return marks.lastIndex;
      }
      return sql.length;
    },

    quotedAt(sql, start) {
      const text = (end: number): Token => ({ start, end, key: '', isText: true });
      const first = sql[start];
      if (first === "'") return text(quotedEnd(sql, start, hasEscapes));
      if ((first === 'e' || first === 'E') && sql[start + 1] === "'") {
        return text(quotedEnd(sql, start + 1, true));
      }
      if (first === '"') {
        const end = quotedEnd(sql, start, false);
        return { start, end, key: '', name: unquote(sql.slice(start, end)) };
      }
      DOLLAR_QUOTE.lastIndex = start;
      const tag = first === '$' && DOLLAR_QUOTE.exec(sql)?.[0];
      return tag ? text(endOf(tag, sql, start + tag.length)) : undefined;
    },
  };
}

/** Where the inside of a text starts and ends. */
export function insideOf(sql: string, { start, end }: Token): [start: number, end: number] {
  const opening = sql[start] === '$' ? sql.indexOf('$', start + 1) : sql.indexOf("'", start);
  return [opening + 1, end - (sql[start] === '$' ? opening + 1 - start : 1)];
}
