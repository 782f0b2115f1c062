import { LanesError } from '../../support/messages';
import { type Connection, id } from './connection';

/** Without these rights, the server silently hides tables, triggers, routines or events. */
const NEEDED = ['SELECT', 'TRIGGER', 'EXECUTE', 'EVENT'];
const ON_DATABASES = /^(GRANT|REVOKE) (.+?) ON (?:\*|[`"](.*?)[`"])\.\* (?:TO|FROM) /;

export async function checkAllIsVisible(sql: Connection, database: string): Promise<void> {
  const granted = new Set<string>();
  // This includes the grants of the user's active roles.
  for (const row of await sql.query<Record<string, string>>('show grants')) {
    const [, verb, list = '', pattern = '%'] =
      ON_DATABASES.exec(String(Object.values(row)[0])) ?? [];
    if (!matches(pattern, database)) continue;
    for (const privilege of list.startsWith('ALL') ? NEEDED : list.split(', ')) {
      if (verb === 'GRANT') granted.add(privilege);
      else granted.delete(privilege);
    }
  }
  const lacking = NEEDED.filter((privilege) => !granted.has(privilege));
  if (lacking.length === 0) return;
  throw new LanesError(
    `The user in mysql({ url }) cannot see all that is in "${database}", so a copy could lack some of it. ` +
      `Run: GRANT ${lacking.join(', ')} ON ${id(database)}.* TO <user>`,
  );
}

/** Matches as SQL's LIKE does. */
function matches(pattern: string, name: string): boolean {
  const source = pattern.replace(/\\?[^]/gu, (part) => {
    if (part === '%' || part === '_') return part === '%' ? '.*' : '.';
    return `\\u{${part
      .replace(/^\\(?=.)/, '')
      .codePointAt(0)
      ?.toString(16)}}`;
  });
  return new RegExp(`^${source}$`, 'iu').test(name);
}
