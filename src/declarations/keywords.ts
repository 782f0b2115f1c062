import { getOrCreate } from '../support/collections';
import { editDistance } from '../support/text';

const KEYWORDS = ['resource', 'resource-read', 'sequential', 'serial', 'isolated'] as const;

export type Keyword = (typeof KEYWORDS)[number];

export interface KeywordMatch {
  keyword: Keyword;
  /** False for a near miss, which is honoured with a warning. */
  exact: boolean;
}

/** Other words that people try for a pragma, reduced to their letters. */
const GUESSES: Record<string, Keyword> = {
  lane: 'resource',
  lanes: 'resource',
  resourcelock: 'resource',
  resourcewrite: 'resource',
  writeresource: 'resource',
  readresource: 'resource-read',
  resourcereadonly: 'resource-read',
  resourcero: 'resource-read',
  isolation: 'isolated',
  serially: 'serial',
};

/** Real tags and words that happen to lie near a keyword. */
const UNRELATED = new Set(['source', 'sources', 'series', 'serializable', 'serialize', 'special']);

const matches = new Map<string, KeywordMatch | undefined>();

/** What the word after an `@` asks for, if it is one of our pragmas or close to one. */
export function matchKeyword(word: string): KeywordMatch | undefined {
  return getOrCreate(matches, word, () => {
    const lowerCase = word.toLowerCase();
    const exact = KEYWORDS.find((keyword) => keyword === lowerCase);
    const keyword = exact ?? nearKeyword(lowerCase);
    return keyword && { keyword, exact: exact !== undefined };
  });
}

function nearKeyword(word: string): Keyword | undefined {
  const letters = word.replace(/[^a-z]/g, '');
  if (Object.hasOwn(GUESSES, letters)) return GUESSES[letters];
  if (UNRELATED.has(letters) || letters.length < 5) return undefined;
  const near = KEYWORDS.find((keyword) => {
    const target = keyword.replace('-', '');
    // Two edits turn a word as short as "serial" into many others; swapped letters count as two.
    const allowed =
      target.length > 6 || [...letters].sort().join() === [...target].sort().join() ? 2 : 1;
    return (
      Math.abs(letters.length - target.length) <= allowed &&
      editDistance(letters, target) <= allowed
    );
  });
  return near ?? (/^resources?[-_]/.test(word) ? 'resource' : undefined);
}
