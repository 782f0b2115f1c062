/** MySQL cannot copy a database, so this makes each thing in it anew. */
import { groupBy } from '../../support/collections';
import { codeOf, messageOf, orElse } from '../../support/errors';
import { LanesError, warnOnce } from '../../support/messages';
import { type Connection, id } from './connection';
import { contentsOf, describe, isWindow, type Item, show } from './contents';
import { eventFor, type Stage } from './events';
import { withOwnLocks } from './named-locks';
import { retarget } from './retarget';

/** With this mode, an id of 0 stays 0, and a date that was accepted once is accepted again. */
const COPYING_MODE = 'NO_AUTO_VALUE_ON_ZERO,ALLOW_INVALID_DATES,NO_ENGINE_SUBSTITUTION';
const COPYING = { sql_mode: COPYING_MODE, collation_connection: 'utf8mb4_general_ci' };

/**
 * SHOW CREATE TABLE prints a column's values in three-byte UTF-8, and replaces any other character
 * with one of these.
 */
const MISSPELT = /^ {2}`.*(?: DEFAULT | (?:enum|set)\((?:'(?:[^']|'')*',)*)'(?:[^']|'')*[?\uFFFD]/m;
const FOREIGN_KEY = /^ {2}(CONSTRAINT .* FOREIGN KEY .*?),?$/gm;
const COUNTER = / AUTO_INCREMENT=\d+/;

interface Move {
  from: string;
  to: string;
  stage: Stage;
}

/** Fills the empty database `to`. The connection is left in it. */
export async function copyContents(sql: Connection, move: Move): Promise<void> {
  await sql.query(`use ${id(move.to)}`);
  await sql.query('set foreign_key_checks = 0');
  await setSession(sql, COPYING);
  const items = await contentsOf(sql, move.from);
  const of = (...kinds: string[]): Item[] => items.filter(({ kind }) => kinds.includes(kind));

  const tables = [...of('SEQUENCE'), ...of('TABLE')];
  for (const item of tables) await define(sql, item, move);
  await copyRows(sql, tables, move);
  for (const item of of('FUNCTION', 'PROCEDURE', 'PACKAGE', 'PACKAGE BODY')) {
    await define(sql, item, move);
  }
  await defineViews(sql, of('VIEW'), move);
  // Triggers come after the rows, so that copying the rows does not fire them.
  for (const item of of('TRIGGER', 'EVENT')) await define(sql, item, move);
}

async function define(sql: Connection, item: Item, move: Move): Promise<void> {
  const { kind, madeUnder, runsTexts } = item;
  const turned = retarget(item.definition, move.from, move.to, runsTexts);
  const definition = move.stage === 'template to slot' ? withOwnLocks(turned, move.to) : turned;
  const hasSettings = madeUnder.collation_connection !== undefined;
  try {
    if (hasSettings) await setSession(sql, madeUnder);
    if (kind === 'TABLE' && MISSPELT.test(definition)) {
      await cloneTable(sql, item, definition, move);
    } else await sql.query(kind === 'EVENT' ? eventFor(move.stage, definition) : definition);
  } catch (error) {
    const advice = codeOf(error)?.startsWith('ER_BINLOG_')
      ? '. With the binary log on, the server has to allow that: SET GLOBAL log_bin_trust_function_creators = 1'
      : '';
    throw new LanesError(`Could not copy ${describe(item)}: ${messageOf(error)}${advice}`);
  } finally {
    if (hasSettings) await setSession(sql, COPYING);
  }
}

/**
 * CREATE TABLE LIKE keeps every byte, but leaves out the foreign keys and the counter, and rewrites
 * no reference to the original.
 */
async function cloneTable(
  sql: Connection,
  { name }: Item,
  wanted: string,
  move: Move,
): Promise<void> {
  await sql.query(`create table ${id(name)} like ${id(move.from, name)}`);
  const changes = [
    ...[...wanted.matchAll(FOREIGN_KEY)].map(([, key]) => `add ${key}`),
    ...(COUNTER.exec(wanted) ?? []),
  ];
  if (changes.length > 0) await sql.query(`alter table ${id(name)} ${changes.join()}`);
  const { definition } = await show(sql, 'TABLE', move.to, name);
  const [differing] = columnsIn(wanted).filter((column) => !columnsIn(definition).includes(column));
  if (differing === undefined) return;
  throw new Error(
    `the server cannot print all of its default values, and a clone lacks ${differing.trim()} Build it in migrate, without copy`,
  );
}

function columnsIn(definition: string): string[] {
  return definition.split('\n').filter((line) => line.startsWith('  `'));
}

async function setSession(sql: Connection, settings: Item['madeUnder']): Promise<void> {
  const {
    sql_mode: mode = COPYING_MODE,
    collation_connection: collation = '',
    time_zone: zone,
  } = settings;
  await sql.query('set sql_mode = ?, collation_connection = ?', [mode, collation]);
  if (zone) await sql.query('set time_zone = ?', [zone]);
}

async function copyRows(sql: Connection, tables: readonly Item[], move: Move): Promise<void> {
  const stored = await sql.query<{ owner: string; name: string }>(
    `select table_name as owner, column_name as name from information_schema.columns
     where table_schema = ? and coalesce(generation_expression, '') = '' order by ordinal_position`,
    [move.from],
  );
  const columnsOf = groupBy(stored, ({ owner }) => owner);
  for (const table of tables) {
    const { name, definition } = table;
    if (!isWindow(table)) {
      const columns = (columnsOf.get(name) ?? []).map((column) => id(column.name)).join();
      await sql.query(
        `insert into ${id(name)} (${columns}) select ${columns} from ${id(move.from, name)}`,
      );
    } else if (!/ UNION=\([^.]*\)/.test(definition)) {
      warnOnce(
        `mysql(): ${describe(table)} shows rows that are kept elsewhere, so all slots share them.`,
      );
    }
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
      .catch(orElse(false));
    if (works) throw error;
  }
}
