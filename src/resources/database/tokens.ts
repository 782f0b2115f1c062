/** Reads SQL token by token, in linear time and constant memory: a statement may be a whole dump. */
import { getOrCreate } from '../../support/collections';

export interface Token {
  start: number;
  end: number;
  /** A keyword or bare name in lower case, or a mark such as a comma. Empty for anything in quotes. */
  key: string;
  /** What it stands for, if it may be a name. */
  name?: string | undefined;
  isText?: boolean;
}

/** Where one server's SQL differs from another's. */
export interface Lexicon {
  /** Where a comment that starts here ends. Nothing if none does. */
  commentEnd(sql: string, at: number): number | undefined;
  /** A text, or a name in quotes, that starts here. */
  quotedAt(sql: string, at: number): Token | undefined;
}

export interface Edit {
  start: number;
  end: number;
  text: string;
}

const NONE: Token = { start: -1, end: -1, key: '' };
const WORD = /[\w$\x80-\uffff]+/y;
const IN_COMPARISON = /^([=<>!(),[:]|not|i?like|in|any|array|text)$/;
/** Matches a comparison, written with no spaces and with V for each other value. */
const COMPARISON =
  /^(\(\))?(::text)?(=|<>|!=|(not)?i?like|((not)?in\(|=any\(array\[)(V,)*)$|^\((V,)*$/;
const SPACE = 0x20;
/** How far back `around` can look. */
const MEMORY = 64;

export class Tokens {
  /**
   * False if a string lacks its closing quote or runs into a word, which happens if the server
   * reads backslashes differently.
   */
  isWellFormed = true;
  readonly #sql: string;
  readonly #lexicon: Lexicon;
  #window: Token[] = [];
  #current = -1;
  #at = 0;

  constructor(sql: string, lexicon: Lexicon) {
    this.#sql = sql;
    this.#lexicon = lexicon;
  }

  next(): Token | undefined {
    if (++this.#current > 16 * MEMORY) {
      this.#window = this.#window.slice(this.#current - MEMORY);
      this.#current = MEMORY;
    }
    const token = this.around(0);
    return token === NONE ? undefined : token;
  }

  /** The token that far from the current one, or else an empty one. */
  around(offset: number): Token {
    const index = this.#current + offset;
    while (index >= this.#window.length && this.#read()) continue;
    return index < 0 ? NONE : (this.#window[index] ?? NONE);
  }

  /** Whether the current token comes right after these keys. */
  follows(...keys: string[]): boolean {
    return keys.every((key, index) => this.around(index - keys.length).key === key);
  }

  /** The column or function that the current value is compared with or given to, also as one of a list. */
  comparedWith(): string {
    if (this.around(1).key === '=') return this.around(2).name?.toLowerCase() ?? '';
    let between = '';
    for (let offset = -1; offset > -MEMORY; offset--) {
      const { key, name, isText } = this.around(offset);
      const isValue = isText || /^(\?|\$\d+)$/.test(key);
      if (!isValue && !IN_COMPARISON.test(key)) {
        return COMPARISON.test(between) ? (name?.toLowerCase() ?? '') : '';
      }
      between = (isValue ? 'V' : key) + between;
    }
    return '';
  }

  #read(): boolean {
    const sql = this.#sql;
    for (let at = this.#at; at < sql.length;) {
      const skipped = sql.charCodeAt(at) <= SPACE ? at + 1 : this.#lexicon.commentEnd(sql, at);
      if (skipped !== undefined) {
        at = skipped;
        continue;
      }
      const token = this.#lexicon.quotedAt(sql, at) ?? bareAt(sql, at);
      if (token.isText && (token.end > sql.length || /\w/.test(sql[token.end] ?? ''))) {
        this.isWellFormed = false;
      }
      this.#window.push(token);
      this.#at = token.end;
      return true;
    }
    this.#at = sql.length;
    return false;
  }
}

function bareAt(sql: string, start: number): Token {
  WORD.lastIndex = start;
  if (!WORD.test(sql)) return { start, end: start + 1, key: sql[start] as string };
  const word = sql.slice(start, WORD.lastIndex);
  // The servers fold only these letters, and a byte of UTF-8 is no letter at all.
  const key = /[^ -~]/.test(word)
    ? word.replace(/[A-Z]/g, (each) => each.toLowerCase())
    : word.toLowerCase();
  return { start, end: WORD.lastIndex, key, name: key };
}

/** The offset just after the quote that closes the one at `start`. It is beyond the end if there is none. */
export function quotedEnd(sql: string, start: number, hasEscapes: boolean): number {
  const quote = sql[start] as string;
  for (let at = start + 1; (at = sql.indexOf(quote, at) + 1) > 0;) {
    let backslashes = 0;
    while (hasEscapes && sql[at - 2 - backslashes] === '\\') backslashes++;
    if (backslashes % 2 === 1) continue;
    if (sql[at] !== quote) return at;
    at++;
  }
  return sql.length + 1;
}

/** The offset just after `closing`, or the end if that never comes. */
export function endOf(closing: string, sql: string, from: number): number {
  const at = sql.indexOf(closing, from);
  return at < 0 ? sql.length : at + closing.length;
}

export function unquote(quoted: string): string {
  const quote = quoted[0] ?? '';
  return quoted.slice(1, -1).replaceAll(quote + quote, quote);
}

export function withEdits(sql: string, edits: readonly Edit[]): string {
  let [result, at] = ['', 0];
  for (const { start, end, text } of edits.toSorted((a, b) => a.start - b.start)) {
    result += sql.slice(at, start) + text;
    at = end;
  }
  return result + sql.slice(at);
}

/** What to send in place of a parameter that is compared with the name of a database. */
export type StandIn = (parameter: string) => string;
export const asItIs: StandIn = (parameter) => parameter;

/**
 * The server learns a parameter's value only later. This is an expression that gives that value,
 * with `to` in place of `from`.
 */
export function withStandIn(parameter: string, from: string, to: string): string {
  return `coalesce(nullif(${parameter}, '${from.replaceAll("'", "''")}'), '${to}')`;
}

/**
 * Gives the pattern that `around` makes of a name. It finds the name in any letter case, and even if a quote
 * in it is doubled. Each is made once, since every query is searched.
 */
export function patternsOfNames(around: (name: string) => string): (name: string) => RegExp {
  const patterns = new Map<string, RegExp>();
  const escaped = (name: string): string => name.replace(/[^\w\x80-\uffff]/g, '\\$&+');
  return (name) => getOrCreate(patterns, name, () => new RegExp(around(escaped(name)), 'i'));
}
