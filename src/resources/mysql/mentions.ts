/** Finds where SQL names a database. In MySQL, any statement can reach another database by naming it. */
import {
  patternsOfNames,
  type StandIn,
  type Token,
  Tokens,
  unquote,
  withEdits,
} from '../database/tokens';
import { Clauses } from './clauses';
import { lexicon } from './lexicon';

const HOLDS_A_DATABASE =
  /^((table|constraint|referenced_table|unique_constraint|routine|specific|trigger|event|event_object|index|object|view)_schema|schema_name|databases|schemas)$/;
/** The query has to mention the catalog too, since an application's own column may have the same name. */
const ASKS_THE_CATALOG = /information_schema|table_schema|\bshow\s+(databases|schemas)/i;
const anywhere = patternsOfNames((name) => name);
const ON_SEQUENCES = ['nextval', 'lastval', 'setval'];

export interface Mention {
  start: number;
  end: number;
  /**
   * As a `name` in SQL, as the `schema` that information_schema is asked about, as a `parameter` that
   * may come to be that, or as a `text` that may come to be part of a statement.
   */
  as: 'name' | 'schema' | 'parameter' | 'text';
}

interface Options {
  /** Its strings may be run as SQL, even if it does not do so itself. */
  runsTexts?: boolean | undefined;
  hasEscapes?: boolean;
}

/** What one piece of SQL does with one database. Each statement in it is judged by itself. */
export class Reading {
  readonly mentions: Mention[] = [];
  readonly tokens: Tokens;
  /** It has PREPARE or EXECUTE IMMEDIATE. */
  runsTexts = false;
  /** It passes a variable to PREPARE or EXECUTE IMMEDIATE. */
  runsVariable = false;
  /** It puts the name into a variable, as or within a text, and does not run that itself. */
  keepsName = false;
  readonly #sql: string;
  readonly #database: string;
  readonly #pattern: RegExp;
  readonly #asksTheCatalog: boolean;
  /** The strings that contain the name, and are not values of a row. */
  readonly #texts: Token[] = [];
  #statement = newStatement();

  /** Letter case is ignored, as some servers do. */
  constructor(sql: string, database: string, { runsTexts, hasEscapes }: Options = {}) {
    [this.#sql, this.#database] = [sql, database.toLowerCase()];
    this.#pattern = anywhere(database);
    this.#asksTheCatalog = ASKS_THE_CATALOG.test(sql);
    this.tokens = new Tokens(sql, lexicon(hasEscapes));
    for (let token; (token = this.tokens.next());) this.#read(token);
    this.#endStatement();
    if (!runsTexts && !this.runsTexts) return;
    this.keepsName = false;
    for (const text of this.#texts) for (const each of this.#within(text)) this.mentions.push(each);
  }

  #read(token: Token): void {
    const { tokens } = this;
    const { key, name, start, end } = token;
    const statement = this.#statement;
    statement.clauses.follow(tokens);
    if (name?.toLowerCase() === this.#database && this.#readName(token)) return;

    if (key === ';') this.#endStatement();
    // After a text, it is part of an account's name.
    else if (key === '@') statement.hasVariable ||= !tokens.around(-1).isText;
    else if (key === 'show') statement.isShow = true;
    else if (
      key === 'immediate'
        ? tokens.follows('execute')
        : key === 'from' && tokens.around(-2).key === 'prepare'
    ) {
      this.runsTexts = true;
      this.runsVariable ||= !tokens.around(1).isText;
    } else if (key === '?' && this.#isAskedAbout() && !statement.isShow) {
      this.mentions.push({ start, end, as: 'parameter' });
    } else if (token.isText && this.#pattern.test(this.#sql.slice(start, end))) {
      if (this.#isTheName(token) && this.#isAskedAbout()) {
        this.mentions.push({ start, end, as: 'schema' });
      } else if (!statement.clauses.writesRows) statement.texts.push(token);
    }
  }

  /** Whether the token is a name here. In double quotes, it may be a string. */
  #readName({ start, end, isText }: Token): boolean {
    const { tokens } = this;
    const statement = this.#statement;
    const mention = { start, end, as: 'name' } as const;
    if (tokens.follows('@')) return true;
    if (tokens.around(1).key === '.' && !tokens.follows('.')) {
      (this.#mayBeTable() ? statement.unlessLocal : this.mentions).push(mention);
    } else if (this.#isPlaceOfDatabase()) this.mentions.push(mention);
    else {
      statement.hasLocal = true;
      return !isText;
    }
    return true;
  }

  /** Whether the first of several names with dots between them may be a table. */
  #mayBeTable(): boolean {
    const keyAt = (offset: number): string => this.tokens.around(offset).key;
    if (keyAt(2) === '*') return keyAt(-1) !== 'on' && keyAt(-1) !== 'table';
    const isSequence =
      this.tokens.follows('value', 'for') ||
      (keyAt(-1) === '(' && ON_SEQUENCES.includes(keyAt(-2)));
    return (
      this.#statement.clauses.isExpression && keyAt(3) !== '.' && keyAt(3) !== '(' && !isSequence
    );
  }

  #isPlaceOfDatabase(): boolean {
    const { tokens } = this;
    const isAfter = (...keys: string[]): boolean =>
      tokens.follows('database', ...keys) || tokens.follows('schema', ...keys);
    // The first FROM of SHOW COLUMNS or SHOW INDEX has a table.
    const isShownFrom =
      this.#statement.isShow &&
      (tokens.follows('from') || tokens.follows('in')) &&
      !/^(columns|fields|index|indexes|keys)$/.test(tokens.around(-2).key);
    return (
      tokens.follows('use') ||
      isAfter() ||
      isAfter('if', 'exists') ||
      isAfter('if', 'not', 'exists') ||
      isShownFrom
    );
  }

  #endStatement(): void {
    const { unlessLocal, hasLocal, texts, hasVariable } = this.#statement;
    for (const mention of hasLocal ? [] : unlessLocal) this.mentions.push(mention);
    for (const text of texts) this.#texts.push(text);
    this.keepsName ||= hasVariable && texts.some((text) => this.#within(text).length > 0);
    this.#statement = newStatement();
  }

  /** The mentions that the string would have if it were run as SQL. */
  #within(text: Token): Mention[] {
    const { start, end } = text;
    if (this.#isTheName(text)) return [{ start, end, as: 'text' }];
    const { mentions } = new Reading(this.#sql.slice(start + 1, end - 1), this.#database, {
      runsTexts: true,
    });
    return mentions
      .filter(({ as }) => as === 'name' || as === 'text')
      .map((inner) => ({
        as: inner.as,
        start: start + 1 + inner.start,
        end: start + 1 + inner.end,
      }));
  }

  #isAskedAbout(): boolean {
    return this.#asksTheCatalog && HOLDS_A_DATABASE.test(this.tokens.comparedWith());
  }

  #isTheName({ start, end }: Token): boolean {
    return unquote(this.#sql.slice(start, end)).toLowerCase() === this.#database;
  }
}

interface Statement {
  clauses: Clauses;
  /** A table or an alias in it has the database's name. */
  hasLocal: boolean;
  /** Mentions that refer to such a table or alias, if the statement has one. */
  unlessLocal: Mention[];
  texts: Token[];
  hasVariable: boolean;
  isShow: boolean;
}

function newStatement(): Statement {
  const flags = { hasLocal: false, hasVariable: false, isShow: false };
  return { clauses: new Clauses(), unlessLocal: [], texts: [], ...flags };
}

/** The same SQL, for the database `to`. A `text` stays as it is. */
export function withMentionsTurned(
  sql: string,
  mentions: readonly Mention[],
  to: string,
  standIn: StandIn,
): string {
  const texts = { name: `\`${to}\``, schema: `'${to}'` };
  return withEdits(
    sql,
    mentions.flatMap(({ start, end, as }) =>
      as === 'text' ? [] : { start, end, text: as === 'parameter' ? standIn('?') : texts[as] },
    ),
  );
}
