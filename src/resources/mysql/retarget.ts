import { id } from './connection';
import { mentionsOf, NAME, type Reading } from './mentions';

const DEFINER = new RegExp(`^(CREATE\\b[^(]*?) DEFINER=(?:${NAME})(?:@(?:${NAME}))?`, 'u');

/** A definition for a copy: it names the copy where it named the original, and belongs to whoever runs it. */
export function retarget(definition: string, from: string, to: string, reading: Reading): string {
  const sql = definition.replace(DEFINER, '$1');
  return mentionsOf(sql, from, reading)
    .filter(({ as }) => as !== 'text')
    .reduceRight(
      (text, { start, end, as }) =>
        text.slice(0, start) + (as === 'name' ? id(to) : `'${to}'`) + text.slice(end),
      sql,
    );
}
