/**
 * Where SQL names a database. A session is bound to its own, so only a statement about a database as a
 * whole can change another. Its name also stands before a schema's, and in questions about the catalog.
 */
import {
  type Edit,
  patternsOfNames,
  type StandIn,
  type Token,
  Tokens,
  withEdits,
} from '../database/tokens';
import { insideOf, lexicon } from './lexicon';
import { leadsTo } from './links';

const mayMatter = patternsOfNames(
  (name) => `database|datname|catalog|dblink|reindex|${name}"?\\s*\\.`,
);
const asWord = patternsOfNames((name) => `(?<![\\w$])${name}(?![\\w$])`);
const BEFORE_DATABASE = ['create', 'alter', 'drop', 'on', 'in', 'reindex', ')'];
const COMMAND_ON_DATABASE = /\b(create|alter|drop|on|in)\s+database\b/i;
const HOLDS_A_DATABASE =
  /^(datname|\w+_catalog|catalog_name|current_database|pg_database_size|has_database_privilege)$/;
/** The query has to mention the catalog too, since an application's own column may have the same name. */
const ASKS_THE_CATALOG = /information_schema|\bpg_|current_database/i;
const USUAL_SCHEMAS = ['public', 'pg_catalog', 'information_schema'];
const BEFORE_TABLE =
  /^(from|join|into|update|table|truncate|references|only|exists|copy|view|sequence)$/;

/** Rewrites the SQL for the database `to`. Returns undefined if it might still reach `from`. */
export function turnStatements(
  sql: string,
  from: string,
  to: string,
  standIn: StandIn,
): string | undefined {
  if (!mayMatter(from).test(sql)) return sql;
  const { edits, parameters, isInDoubt } = new Reading(sql, from, to, {});
  if (isInDoubt) return undefined;

  // A server setting decides how a backslash is read. That matters only if the other reading finds
  // more mentions.
  const other = sql.includes("\\'") ? new Reading(sql, from, to, { hasEscapes: true }) : undefined;
  const known = new Set(edits.map(({ start }) => start));
  const showsMore = other?.isInDoubt || other?.edits.some(({ start }) => !known.has(start));
  if (other?.tokens.isWellFormed && showsMore) return undefined;
  const wrapped = parameters.map((token) => ({ ...token, text: standIn(token.key) }));
  return withEdits(
    sql,
    [...edits, ...wrapped].sort((a, b) => a.start - b.start),
  );
}

interface Statement {
  /** The word before DATABASE, for as long as more names may follow. */
  command?: string | undefined;
  /** The statement's strings are run as code. */
  hasCode?: boolean;
  callsDblink?: boolean;
}

class Reading {
  readonly edits: Edit[] = [];
  /** The parameters that are compared with the name of a database. */
  readonly parameters: Token[] = [];
  readonly tokens: Tokens;
  isInDoubt = false;
  readonly #sql: string;
  readonly #from: string;
  readonly #to: string;
  readonly #isCode: boolean;
  readonly #asksTheCatalog: boolean;
  #statement: Statement = {};
  /** For each open parenthesis, whether FROM is part of a function's syntax there. */
  readonly #inCall: boolean[] = [];
  /** Code may put a statement together from several texts. */
  readonly #inTexts = { command: false, name: false };

  constructor(sql: string, from: string, to: string, { hasEscapes = false, isCode = false }) {
    [this.#sql, this.#from, this.#to, this.#isCode] = [sql, from, to, isCode];
    this.#asksTheCatalog = ASKS_THE_CATALOG.test(sql);
    this.tokens = new Tokens(sql, lexicon(hasEscapes));
    for (let token; (token = this.tokens.next());) {
      if (token.isText) this.#readText(token);
      else this.#readBare(token);
    }
    this.isInDoubt ||= this.#inTexts.command && this.#inTexts.name;
  }

  #readBare(token: Token): void {
    const { tokens } = this;
    const { key, name } = token;
    const before = tokens.around(-1).key;
    if (name === this.#from && (this.#isPlaceOfDatabase() || this.#isBeforeSchema())) {
      this.edits.push({ ...token, text: `"${this.#to}"` });
    } else if (key === 'u' && tokens.around(1).key === '&') {
      // Such a name may be spelt with escapes.
      this.isInDoubt ||= this.#isPlaceOfDatabase();
    } else if (/^\$\d/.test(key) && this.#isAskedAbout()) {
      this.parameters.push(token);
    }

    const statement = this.#statement;
    if (key === ';') this.#statement = {};
    else if (key === '(') this.#inCall.push(/^(extract|substring|trim|overlay)$/.test(before));
    else if (key === ')') this.#inCall.pop();
    else if (key === 'database' && BEFORE_DATABASE.includes(before)) statement.command = before;
    else if (statement.command === 'on' && /^(to|from|is)$/.test(key)) {
      statement.command = undefined;
    } else if (key.startsWith('dblink')) statement.callsDblink = true;
    else if (key === 'do' ? /^;?$/.test(before) : key === 'function' || key === 'procedure') {
      statement.hasCode = true;
    }
  }

  #readText(token: Token): void {
    const [start, end] = insideOf(this.#sql, token);
    const text = this.#sql.slice(start, end);
    const { hasCode, callsDblink } = this.#statement;
    if (text.replaceAll("''", "'") === this.#from && (this.#isTemplate() || this.#isAskedAbout())) {
      this.edits.push({ start, end, text: this.#to });
    } else if (hasCode && this.#sql[token.start] === '$') {
      const inner = new Reading(text, this.#from, this.#to, { isCode: true });
      this.isInDoubt ||= inner.isInDoubt;
      for (const edit of inner.edits) {
        this.edits.push({ start: start + edit.start, end: start + edit.end, text: edit.text });
      }
      for (const each of inner.parameters) {
        this.parameters.push({ ...each, start: start + each.start, end: start + each.end });
      }
    } else if (hasCode || callsDblink || this.#isCode) {
      this.#inTexts.command ||= COMMAND_ON_DATABASE.test(text);
      this.#inTexts.name ||= asWord(this.#from).test(text);
      this.isInDoubt ||= callsDblink === true && leadsTo(text, [this.#from]) !== undefined;
    }
  }

  #isPlaceOfDatabase(): boolean {
    const { tokens } = this;
    const { command } = this.#statement;
    const isAfter = (...keys: string[]): boolean => tokens.follows('database', ...keys);
    return (
      (command !== undefined &&
        (isAfter() || isAfter('if', 'exists') || isAfter('concurrently'))) ||
      (command === 'on' && tokens.follows(',')) ||
      (command === 'alter' && tokens.follows('rename', 'to')) ||
      tokens.follows('reindex', 'system') ||
      this.#isTemplate()
    );
  }

  #isAskedAbout(): boolean {
    return this.#asksTheCatalog && HOLDS_A_DATABASE.test(this.tokens.comparedWith());
  }

  #isTemplate(): boolean {
    const { tokens } = this;
    return (
      this.#statement.command === 'create' &&
      (tokens.follows('template') || tokens.follows('template', '='))
    );
  }

  /**
   * Three names may also be a schema, a table and a column. If we guess wrong, the server refuses
   * the statement.
   */
  #isBeforeSchema(): boolean {
    const { tokens } = this;
    const keyAt = (offset: number): string => tokens.around(offset).key;
    if (keyAt(-1) === '.' || keyAt(1) !== '.' || keyAt(3) !== '.') return false;
    const isColumn =
      keyAt(-1) === 'from' && (this.#inCall.at(-1) === true || keyAt(-2) === 'distinct');
    return (
      USUAL_SCHEMAS.includes(tokens.around(2).name ?? '') ||
      keyAt(5) === '.' ||
      keyAt(5) === '(' ||
      (BEFORE_TABLE.test(keyAt(-1)) && !isColumn)
    );
  }
}
