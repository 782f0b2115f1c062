import { commentsIn } from './comments';
import { type Keyword, matchKeyword } from './keywords';

export interface Pragma {
  keyword: Keyword;
  /** The word as it was typed, if it was only close to the keyword. */
  nearMiss: string | undefined;
  /** The names as they were typed. They are validated later. */
  names: string[];
  line: number;
  /** False in the middle of a sentence, where the word may be prose. */
  opensLine: boolean;
}

// Matches a tag, but not an e-mail address, a package scope or a word in `code quotes`.
const TAG = /(?<![\w`'"@.])@([a-z]+(?:[-_\u2010-\u2015][a-z]+)*)(?![\w`-]|\/\w)/gi;
const LINE_BREAK = /\r\n|[\n\r\u2028\u2029]/;
const QUOTES_AND_BRACKETS = /['"`‘’“”[\]{}]/g;
const REMARK =
  /\/\/|[#(—–]|(?:^|\s)(?:-+|->|=>|<-|\/\*)(?:\s|$)|[.:](?:\s|$)|;\s*[^\s,;]+\s+[^\s,;]|\s@/;

/** Every pragma in the comments of a source file. */
export function pragmasIn(source: string, path: string): Pragma[] {
  // Most files have no candidate at all, and are never tokenised.
  const lastCandidate = [...source.matchAll(TAG)].findLast(([, word = '']) => matchKeyword(word));
  if (!lastCandidate) return [];
  const jsx = !/\.[cm]?ts$/i.test(path);
  return commentsIn(source, jsx, lastCandidate.index).flatMap(({ text, offset }) =>
    [...text.matchAll(TAG)].flatMap(({ 0: tag, 1: word = '', index }): Pragma[] => {
      const match = matchKeyword(word);
      if (!match) return [];
      const linesBefore = source.slice(0, offset + index).split(LINE_BREAK);
      const commentBefore = text.slice(0, index).split(LINE_BREAK).at(-1) ?? '';
      return [
        {
          keyword: match.keyword,
          nearMiss: match.exact ? undefined : word,
          names: namesAfter(restOfComment(source, text, offset, index + tag.length)),
          line: linesBefore.length,
          opensLine: !/[\p{L}\p{N}]/u.test(commentBefore) || /^\W*@/.test(commentBefore),
        },
      ];
    }),
  );
}

/** The lines from `index` on, without comment marks. A run of `//` lines is one comment. */
function restOfComment(source: string, text: string, offset: number, index: number): string[] {
  const rest = text.startsWith('//')
    ? (/^.*(?:\r?\n[ \t]*\/\/.*)*/.exec(source.slice(offset + index))?.[0] ?? '')
    : text.slice(index).replace(/\*+\/$/, '');
  return rest
    .split(LINE_BREAK)
    .map((line, row) => (row === 0 ? line : line.replace(/^\s*(?:\*+|\/\/+)/, '')));
}

/** The list ends at a remark or with its line, unless a comma carries it over to a line of names. */
function namesAfter([line = '', ...following]: string[]): string[] {
  const value = line
    .replace(/^[:=]\s*|^\s+[:=]\s*/, ' ')
    .replace(/^\s*\(([^)]*)\)/, ' $1')
    .replace(QUOTES_AND_BRACKETS, ' ');
  const list = value.split(REMARK)[0] ?? '';
  const names = list.split(/[\s,;，、]+/).filter((name) => name !== '');
  const carriesOver =
    /,\s*$/.test(value) && /^\s*[^\s,@]+(?:\s*,\s*[^\s,]+)*,?\s*$/.test(following[0] ?? '');
  return carriesOver ? [...names, ...namesAfter(following)] : names;
}
