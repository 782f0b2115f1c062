/** MySQL cannot copy a database, so this makes each thing in it anew. */
import { groupBy } from '../../support/collections';
import { messageOf } from '../../support/errors';
import { LanesError } from '../../support/messages';
import { type Connection, id } from './connection';
import { type Move, retarget } from './retarget';

/** In a template, the table whose comment is its mark. */
export const MARK_TABLE = '_jest_lanes_mark';

/** An id of 0 stays 0, and a date that was let in once is let in again. */
const COPYING_MODE = 'NO_AUTO_VALUE_ON_ZERO,ALLOW_INVALID_DATES';

interface Item {
  /** As in SHOW CREATE. */
  kind: string;
  name: string;
}

/** Fills the empty database `to`. The connection is left in it. */
export async function copyContents(sql: Connection, from: string, to: string): Promise<void> {
  const items = await itemsOf(sql, from);
  const move = { from, to, objects: new Set(items.map(({ name }) => name.toLowerCase())) };
  const of = (...kinds: string[]): Item[] => items.filter(({ kind }) => kinds.includes(kind));
  await sql.query(`use ${id(to)}`);
  await sql.query(`set foreign_key_checks = 0, sql_mode = '${COPYING_MODE}'`);

  for (const item of of('SEQUENCE', 'TABLE').sort((a, b) => a.kind.localeCompare(b.kind))) {
    await define(sql, item, move);
  }
  await copyRows(sql, of('SEQUENCE', 'TABLE'), move);
  for (const item of of('FUNCTION', 'PROCEDURE', 'PACKAGE', 'PACKAGE BODY')) {
    await define(sql, item, move);
  }
  await defineViews(sql, of('VIEW'), move);
  // After the rows, which must not set them off.
  for (const item of of('TRIGGER', 'EVENT')) await define(sql, item, move);
}

async function itemsOf(sql: Connection, database: string): Promise<Item[]> {
  const lists = [
    `select if(table_type in ('VIEW', 'SEQUENCE'), table_type, 'TABLE') as kind, table_name as name
     from information_schema.tables where table_schema = ? and table_name <> '${MARK_TABLE}'`,
    'select routine_type as kind, routine_name as name from information_schema.routines where routine_schema = ? order by 1',
    "select 'TRIGGER' as kind, trigger_name as name from information_schema.triggers where trigger_schema = ? order by action_order",
    "select 'EVENT' as kind, event_name as name from information_schema.events where event_schema = ?",
  ];
  return (await Promise.all(lists.map((list) => sql.query<Item>(list, [database])))).flat();
}

async function define(sql: Connection, { kind, name }: Item, move: Move): Promise<void> {
  const [shown = {}] = await sql.query<Record<string, string | null>>(
    `show create ${kind} ${id(move.from, name)}`,
  );
  const [, definition] =
    Object.entries(shown).find(([column]) => /^Create |Original Statement/.test(column)) ?? [];
  const what = `the ${kind.toLowerCase()} ${id(move.from, name)}`;
  if (!definition) {
    throw new LanesError(
      `The user in mysql({ url }) may not read ${what}. Create it as that user, or grant SHOW_ROUTINE (on MariaDB, SELECT on mysql.proc).`,
    );
  }
  // A routine or view keeps the settings under which it was made.
  const { sql_mode: mode, collation_connection: collation } = shown;
  if (collation) await setSession(sql, mode ?? COPYING_MODE, collation);
  try {
    await sql.query(retarget(definition, move));
  } catch (error) {
    throw new LanesError(`Could not copy ${what}: ${messageOf(error)}`);
  } finally {
    if (collation) await setSession(sql, COPYING_MODE, 'utf8mb4_general_ci');
  }
}

async function setSession(sql: Connection, mode: string, collation: string): Promise<void> {
  await sql.query('set sql_mode = ?, collation_connection = ?', [mode, collation]);
}

async function copyRows(sql: Connection, tables: readonly Item[], move: Move): Promise<void> {
  const stored = await sql.query<{ owner: string; name: string }>(
    `select table_name as owner, column_name as name from information_schema.columns
     where table_schema = ? and coalesce(generation_expression, '') = '' order by ordinal_position`,
    [move.from],
  );
  const columnsOf = groupBy(stored, ({ owner }) => owner);
  for (const { name } of tables) {
    const columns = (columnsOf.get(name) ?? []).map((column) => id(column.name)).join();
    await sql.query(
      `insert into ${id(name)} (${columns}) select ${columns} from ${id(move.from, name)}`,
    );
  }
}

/** A view may be built on another. One that is broken in the original is left out. */
async function defineViews(sql: Connection, views: readonly Item[], move: Move): Promise<void> {
  const failures = new Map<Item, unknown>();
  for (const view of views) {
    await define(sql, view, move).catch((error: unknown) => failures.set(view, error));
  }
  if (failures.size < views.length) return defineViews(sql, [...failures.keys()], move);
  for (const [{ name }, error] of failures) {
    const works = await sql
      .query(`select * from ${id(move.from, name)} limit 0`)
      .catch(() => false);
    if (works) throw error;
  }
}
