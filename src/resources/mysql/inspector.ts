import { dropError, orElse } from '../../support/errors';
import { databaseIn, urlOf } from '../../support/urls';
import type { Inspector } from '../database/server';
import type { Digests } from '../digests';
import { Connection, id } from './connection';
import { describe, listOf, show } from './contents';

/** Tables of other engines show rows that are kept elsewhere. */
const OWN_TABLES = `from information_schema.tables
  where table_schema = ? and engine in ('InnoDB', 'MyISAM', 'Aria', 'MEMORY', 'CSV', 'ARCHIVE', 'ROCKSDB')`;

export async function inspect(url: string): Promise<Inspector | undefined> {
  const [sql, base] = [await Connection.open(urlOf(url, '')), databaseIn(url)];
  const [database] = await sql.query<{ collation: string }>(
    'select default_collation_name as collation from information_schema.schemata where schema_name = ?',
    [base],
  );
  if (!database) return sql.close().then(() => undefined);
  // Somebody may keep a table locked indefinitely, so the wait is limited.
  await sql.query('set lock_wait_timeout = 5');
  await sql.refreshStatistics();
  return {
    async sizes() {
      const tables = await sql.query<{ name: string; bytes: number }>(
        `select table_name as name, data_length as bytes ${OWN_TABLES}`,
        [base],
      );
      return new Map(tables.map(({ name, bytes }) => [name, Number(bytes)]));
    },
    digests: async (scanned) =>
      new Map([
        ['the collation', database.collation],
        ...(await definitionsIn(sql, base)),
        ...(await rowsIn(sql, base, scanned)),
      ]),
    close: () => sql.close(),
  };
}

/** The user may not be allowed to read each of them. */
async function definitionsIn(sql: Connection, base: string): Promise<Digests> {
  const shown = (await listOf(sql, base)).map(async (item) => {
    const found = await show(sql, item.kind, base, item.name).catch(dropError);
    return [describe(item), found?.definition] as const;
  });
  return new Map(await Promise.all(shown));
}

async function rowsIn(
  sql: Connection,
  base: string,
  scanned: ReadonlySet<string>,
): Promise<Digests> {
  // The server forgets the time of the last write when it closes a table.
  const tables = await sql.query<{ name: string; written: string | null }>(
    `select table_name as name, cast(update_time as char) as written ${OWN_TABLES}`,
    [base],
  );
  const digests = tables.map(async ({ name, written }) => {
    const [row] = scanned.has(name)
      ? await sql.query<{ Checksum: number }>(`checksum table ${id(base, name)}`).catch(orElse([]))
      : [];
    return [
      `the content of ${id(name)}`,
      row?.Checksum?.toString() ?? written ?? undefined,
    ] as const;
  });
  return new Map(await Promise.all(digests));
}
