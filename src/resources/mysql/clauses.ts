import type { Tokens } from '../database/tokens';

const BEFORE_TABLE = new Set('join into table tables references of to truncate call'.split(' '));
const BEFORE_EXPRESSION = new Set('where having set values by'.split(' '));
/** After these, INSERT, UPDATE and DELETE name an event or a lock, and start no statement. */
const BEFORE_EVENT = new Set('or on before after for'.split(' '));

/** What is within one pair of parentheses, or outside all. */
interface Level {
  /** The statement reads or writes rows. In any other statement, the same keywords mean other things. */
  isQuery: boolean;
  isExpression: boolean;
  /** A comma leads to another table. */
  isInTables: boolean;
}

/**
 * Follows one statement, and knows where only an expression can stand. There, `a.b` is a table's column.
 * Anywhere else, and wherever it is unsure, `a.b` counts as a database's table. If that is wrong, the
 * statement fails on the copy, whereas the other mistake would let it reach the original.
 */
export class Clauses {
  /** The statement writes rows, so its strings are data. */
  writesRows = false;
  readonly #outer: Level[] = [];
  #level: Level = { isQuery: false, isExpression: false, isInTables: false };
  #isAboutRights = false;

  get isExpression(): boolean {
    return this.#level.isExpression && !this.#isAboutRights;
  }

  /** Call this for each token in turn. */
  follow(tokens: Tokens): void {
    const { key } = tokens.around(0);
    const level = this.#level;
    if (key === '(') {
      this.#outer.push(level);
      const isExpression = level.isExpression || tokens.follows('json_table');
      this.#level = isExpression
        ? { isQuery: false, isExpression, isInTables: false }
        : { ...level };
    } else if (key === ')') this.#level = this.#outer.pop() ?? level;
    else if (key === ',') level.isExpression &&= !level.isInTables;
    else if (key >= 'a' && isKeyword(tokens)) this.#followKeyword(key, tokens);
  }

  #followKeyword(key: string, tokens: Tokens): void {
    const level = this.#level;
    const enter = (isExpression: boolean, isInTables: boolean): void =>
      void Object.assign(level, { isQuery: true, isExpression, isInTables });
    const isFunction =
      (key === 'insert' || key === 'replace' || key === 'truncate') && tokens.around(1).key === '(';

    if (isFunction) return;
    if (key === 'grant' || key === 'revoke') this.#isAboutRights = true;
    else if (key === 'select' || (key === 'update' && tokens.follows('duplicate', 'key'))) {
      enter(true, false);
    } else if (key === 'insert' || key === 'replace' || key === 'update' || key === 'delete') {
      level.isExpression = false;
      if (BEFORE_EVENT.has(tokens.around(-1).key)) return;
      enter(false, key === 'update' || key === 'delete');
      this.writesRows = true;
    } else if (BEFORE_TABLE.has(key) || (key === 'straight_join' && level.isInTables)) {
      level.isExpression = false;
    } else if (!level.isQuery) return;
    else if (key === 'from' || key === 'using') enter(false, true);
    else if (key === 'on') level.isExpression = level.isInTables;
    // An index hint, such as FOR ORDER BY, stands among the tables.
    else if (BEFORE_EXPRESSION.has(key) && tokens.around(-2).key !== 'for') enter(true, false);
  }
}

/** Even a reserved word is a name beside a dot, and as a variable. */
function isKeyword(tokens: Tokens): boolean {
  const before = tokens.around(-1).key;
  const isQualified = before === '.' && !/^\d+$/.test(tokens.around(-2).key);
  const qualifies = tokens.around(1).key === '.' && tokens.around(1).start === tokens.around(0).end;
  return before !== '@' && !isQualified && !qualifies;
}
