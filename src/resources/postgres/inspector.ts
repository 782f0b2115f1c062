/**
 * Each version of a row records the transaction that wrote it, and autovacuum leaves that number alone.
 * So the count of a table's rows and the sum of those numbers change with every write, and with nothing else.
 */
import type { Client } from 'pg';
import { inBatches } from '../../support/collections';
import { codeOf } from '../../support/errors';
import { connect } from '../../support/postgres-client';
import type { Inspector } from '../database/server';
import type { Digests } from '../digests';
import { NEEDED_BY } from './server';

const NO_SUCH_DATABASE = '3D000';
/** A query locks each table that it reads, and the server has room for only so many locks. */
const TABLES_PER_QUERY = 200;
const VERSIONS = "count(*) || ' ' || coalesce(sum(xmin::text::int8), 0)";

const TABLES = `format('%I.%I', nspname, relname) as name
  from pg_class c join pg_namespace n on n.oid = relnamespace
  where relkind in ('r', 'm') and relpersistence <> 't' and nspname not in ('pg_catalog', 'information_schema')`;
const IS_READABLE = `relispopulated and has_schema_privilege(n.oid, 'usage')
  and has_table_privilege(c.oid, 'select') and not row_security_active(c.oid)`;
const WRITES =
  'pg_stat_get_tuples_inserted(c.oid) + pg_stat_get_tuples_updated(c.oid) + pg_stat_get_tuples_deleted(c.oid)';

/** Nearly every object has a row in pg_depend. The others show a change to one that exists. */
const CATALOGS =
  `depend attribute constraint proc type enum namespace trigger rewrite policy description
  default_acl sequence extension largeobject_metadata`.split(/\s+/);
const OF_THIS_DATABASE = '(select oid from pg_database where datname = current_database())';
const ALL_BUT_TABLES = `
  select 'the schema' as part, concat_ws(' ',
    ${CATALOGS.map((name) => `(select ${VERSIONS} from pg_${name})`).join()},
    (select sum(hashtext((oid, relname, relowner, relacl, reloptions, relrowsecurity)::text)) from pg_class)
  ) as digest
  union all select 'a setting or privilege', concat_ws(' ',
    (select ${VERSIONS} from pg_db_role_setting where setdatabase = ${OF_THIS_DATABASE}),
    (select (oid, datdba, datacl, datconnlimit, shobj_description(oid, 'pg_database'))::text
      from pg_database where datname = current_database()))
  union all select format('the sequence %I.%I', schemaname, sequencename), coalesce(last_value::text, '')
    from pg_sequences where schemaname not like 'pg\\_temp\\_%'`;

export async function inspect(url: string): Promise<Inspector | undefined> {
  const client = await connect(url, NEEDED_BY).catch((error: unknown) =>
    codeOf(error) === NO_SUCH_DATABASE ? undefined : Promise.reject(error),
  );
  if (!client) return undefined;
  // Somebody may keep a table locked indefinitely, so the wait is limited.
  await client.query("set lock_timeout = '5s'; set jit = off");
  return {
    async sizes() {
      const { rows } = await client.query<{ name: string; bytes: string }>(
        `select pg_relation_size(c.oid) as bytes, ${TABLES} and ${IS_READABLE}`,
      );
      return new Map(rows.map(({ name, bytes }) => [name, Number(bytes)]));
    },
    digests: (scanned) => digestsOf(client, scanned),
    close: () => client.end(),
  };
}

async function digestsOf(client: Client, scanned: ReadonlySet<string>): Promise<Digests> {
  const rowsOf = async <Row>(sql: string): Promise<Row[]> => (await client.query(sql)).rows;
  // TRUNCATE counts as no write, but gives the table a new file.
  const tables = await rowsOf<{ name: string; digest: string; isReadable: boolean }>(
    `select relfilenode || ' ' || ${WRITES} as digest, ${IS_READABLE} as "isReadable", ${TABLES}`,
  );
  const digests = new Map(tables.map(({ name, digest }) => [`the table ${name}`, digest]));
  const scans = tables
    .filter(({ name, isReadable }) => isReadable && scanned.has(name))
    .map(({ name }) => {
      const part = client.escapeLiteral(`the table ${name}`);
      return `select ${part} as part, ${VERSIONS} as digest from only ${name}`;
    });
  for (const batch of inBatches([...scans, ALL_BUT_TABLES], TABLES_PER_QUERY)) {
    const rows = await rowsOf<{ part: string; digest: string }>(batch.join(' union all '));
    for (const { part, digest } of rows) digests.set(part, digest);
  }
  return digests;
}
