/** What is in a database, as far as the user may see it. */
import { LanesError } from '../../support/messages';
import { type Connection, id } from './connection';
import { Reading } from './mentions';

/** In a template, the table whose comment is its mark. */
export const MARK_TABLE = '_jest_lanes_mark';

/** Tables of these engines have no rows of their own, but show those of other tables, files or servers. */
const WINDOW_ENGINE = /^\) ENGINE=(MRG_MyISAM|FEDERATED|CONNECT|SPIDER|SPHINX|OQGRAPH)\b/im;

export interface Item {
  /** The kind of object, as SHOW CREATE names it. */
  kind: string;
  name: string;
  definition: string;
  /** A routine or view keeps the settings under which it was made. */
  madeUnder: { sql_mode?: string; collation_connection?: string; time_zone?: string };
  /** It may pass its strings to a routine that runs them as SQL. */
  runsTexts: boolean;
}

export async function listOf(
  sql: Connection,
  database: string,
): Promise<Pick<Item, 'kind' | 'name'>[]> {
  const lists = [
    `select if(table_type in ('VIEW', 'SEQUENCE'), table_type, 'TABLE') as kind, table_name as name
     from information_schema.tables where table_schema = ? and table_name <> '${MARK_TABLE}'`,
    'select routine_type as kind, routine_name as name from information_schema.routines where routine_schema = ? order by 1',
    "select 'TRIGGER' as kind, trigger_name as name from information_schema.triggers where trigger_schema = ? order by action_order",
    "select 'EVENT' as kind, event_name as name from information_schema.events where event_schema = ?",
  ];
  const listed = await Promise.all(
    lists.map((list) => sql.query<{ kind: string; name: string }>(list, [database])),
  );
  return listed.flat();
}

export async function contentsOf(sql: Connection, database: string): Promise<Item[]> {
  const items = await Promise.all(
    (await listOf(sql, database)).map(({ kind, name }) => show(sql, kind, database, name)),
  );
  const anyRunsTexts = items.some(
    ({ kind, definition }) => kind !== 'TABLE' && new Reading(definition, database).runsTexts,
  );
  return items.map((item) => ({
    ...item,
    runsTexts: anyRunsTexts && /\bcall\b/i.test(item.definition),
  }));
}

export async function show(
  sql: Connection,
  kind: string,
  database: string,
  name: string,
): Promise<Omit<Item, 'runsTexts'>> {
  const [shown = {}] = await sql.query<Record<string, string>>(
    `show create ${kind} ${id(database, name)}`,
  );
  const [, definition] =
    Object.entries(shown).find(([column]) => /^Create |Original Statement/.test(column)) ?? [];
  if (definition) return { kind, name, definition, madeUnder: shown };
  throw new LanesError(
    `The user in mysql({ url }) may not read ${describe({ kind, name })} of "${database}". Create it as that user, or grant SHOW_ROUTINE (on MariaDB, SELECT on mysql.proc).`,
  );
}

export function describe({ kind, name }: Pick<Item, 'kind' | 'name'>): string {
  return `the ${kind.toLowerCase()} ${id(name)}`;
}

export function isWindow({ kind, definition }: Item): boolean {
  return kind === 'TABLE' && WINDOW_ENGINE.test(definition);
}

export async function wayOut(
  sql: Connection,
  draft: string,
  originals: readonly string[],
): Promise<string | undefined> {
  for (const item of await contentsOf(sql, draft)) {
    const { definition, runsTexts } = item;
    const address = (isWindow(item) && /^\) ENGINE=.*/ms.exec(definition)?.[0]) || '';
    const reached = originals
      .filter(Boolean)
      .find(
        (name) =>
          new Reading(definition, name, { runsTexts }).mentions.length > 0 ||
          [`/${name}/`, `/${name}'`, `'${name}'`, `"${name}"`].some((part) =>
            address.includes(part),
          ),
      );
    if (reached) return `${describe(item)} leads to "${reached}"`;
  }
  return undefined;
}
