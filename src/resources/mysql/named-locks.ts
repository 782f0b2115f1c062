/** The locks of GET_LOCK belong to the whole server. So a slot's are named by a hash that has the slot in it. */
import { hashOf } from '../../support/hash';
import { type Edit, Tokens, withEdits } from '../database/tokens';
import { lexicon } from './lexicon';

const FUNCTIONS = /(get|release|is_free|is_used)_lock/i;
const WRAPPING = /md5\(concat\('lanes-\w{8}',|,'lanes-\w{8}'\)\)/g;

export function withOwnLocks(sql: string, database: string): string {
  if (!FUNCTIONS.test(sql)) return sql;
  const tag = `'lanes-${hashOf(database).slice(0, 8)}'`;
  const [opening, closing] = [`md5(concat(${tag},`, `,${tag}))`];
  const tokens = new Tokens(sql, lexicon());
  const edits: Edit[] = [];
  /** For each open parenthesis, whether the name of a lock is still to end there. */
  const isInName: boolean[] = [];
  for (let token; (token = tokens.next());) {
    const { key, start, end } = token;
    if (key === '(') {
      const called = tokens.around(-1).key;
      // A user's own function has its database first, or is being defined.
      const isBuiltIn =
        FUNCTIONS.exec(called)?.[0] === called &&
        !/^(\.|function|procedure|call)$/.test(tokens.around(-2).key);
      isInName.push(isBuiltIn && !sql.startsWith(opening, end));
      if (isInName.at(-1)) edits.push({ start: end, end, text: opening });
    } else if (key === ',' || key === ')') {
      if (isInName.pop()) edits.push({ start, end: start, text: closing });
      if (key === ',') isInName.push(false);
    }
  }
  return withEdits(sql, edits);
}

/** A column that has no alias is named by its expression, which is to be the one that the client sent. */
export function withoutOwnLocks(column: string): string {
  return column.replace(WRAPPING, '');
}
