import type { JSXToken, Token } from 'js-tokens';
import { lazy } from '../support/lazy';

const tokenize = lazy(
  () =>
    require('js-tokens') as (
      source: string,
      options: { jsx: boolean },
    ) => Iterable<Token | JSXToken>,
);

export interface Comment {
  /** The comment, including its `//` or its slashes and stars. */
  text: string;
  offset: number;
}

/** The comments that start at or before `lastOffset`. The rest of the file is not tokenised. */
export function commentsIn(source: string, jsx: boolean, lastOffset: number): Comment[] {
  const comments: Comment[] = [];
  let offset = 0;
  for (const token of tokenize()(source, { jsx })) {
    if (offset > lastOffset) break;
    if (token.type === 'MultiLineComment' || token.type === 'SingleLineComment') {
      comments.push({ text: token.value, offset });
    } else if (token.type === 'JSXText') {
      comments.push(...commentsInJsxText(token.value, offset));
    }
    offset += token.value.length;
  }
  return comments;
}

/**
 * A type such as `<T>(item: T) => T` reads as an element that never closes, which would hide every
 * comment after it. A needless claim costs less than a missed one, so comments that start a line count.
 */
function commentsInJsxText(text: string, offset: number): Comment[] {
  return [...text.matchAll(/(?<=[\r\n][ \t]*)(?:\/\/.*|\/\*[^]*?(?:\*\/|$))/g)].map((match) => ({
    text: match[0],
    offset: offset + match.index,
  }));
}
