/** What belongs to a database but is not in it, so that CREATE DATABASE does not copy it. */
import { messageOf } from '../../support/errors';
import { warnOnce } from '../../support/messages';

export interface Sql {
  query<Row>(text: string, values?: unknown[]): Promise<Row[]>;
  id(name: string): string;
  literal(text: string): string;
}

const PROVIDERS: Record<string, string> = { c: 'libc', i: 'icu', b: 'builtin' };

/** Its owner, and the clauses that give a new database its encoding and collation. */
export async function localeOf(
  sql: Sql,
  name: string,
): Promise<{ owner: string; clauses: string } | undefined> {
  // The row is read as JSON, since the columns differ between versions.
  const [row] = await sql.query<{ owner: string; encoding: string; all: Record<string, string> }>(
    `select pg_get_userbyid(datdba) as owner, pg_encoding_to_char(encoding) as encoding, to_jsonb(d) as all
     from pg_database d where datname = $1`,
    [name],
  );
  if (!row) return undefined;
  const {
    datcollate,
    datctype,
    datlocprovider = '',
    datlocale,
    daticulocale,
    daticurules,
  } = row.all;
  const provider = PROVIDERS[datlocprovider];
  const options = {
    encoding: row.encoding,
    lc_collate: datcollate,
    lc_ctype: datctype,
    locale_provider: provider,
    [`${provider}_locale`]: datlocale ?? daticulocale,
    icu_rules: daticurules,
  };
  const clauses = Object.entries(options).flatMap(([key, value]) =>
    value ? `${key} ${sql.literal(value)}` : [],
  );
  return { owner: row.owner, clauses: clauses.join(' ') };
}

export async function copyProperties(sql: Sql, source: string, name: string): Promise<void> {
  await copyGrants(sql, source, name);
  await copySettings(sql, source, name);
}

async function copyGrants(sql: Sql, source: string, name: string): Promise<void> {
  const grants = await sql.query<{ statement: string }>(
    `select format('grant %s on database %I to %s%s', privilege_type, $2::text,
       case grantee when 0 then 'public' else grantee::regrole::text end,
       case when is_grantable then ' with grant option' end) as statement
     from pg_database, aclexplode(datacl) where datname = $1`,
    [source, name],
  );
  if (grants.length === 0) return;
  const revoke = `revoke all on database ${sql.id(name)} from public`;
  await sql.query([revoke, ...grants.map(({ statement }) => statement)].join('; '));
}

async function copySettings(sql: Sql, source: string, name: string): Promise<void> {
  const settings = await sql.query<{ role: string | null; setting: string }>(
    `select nullif(setrole, 0)::regrole::text as role, unnest(setconfig) as setting
     from pg_db_role_setting join pg_database d on d.oid = setdatabase where datname = $1`,
    [source],
  );
  for (const { role, setting } of settings) {
    const [, key = '', value = ''] = /^(.*?)=(.*)$/s.exec(setting) ?? [];
    const target = `${role ? `role ${role} in ` : ''}database ${sql.id(name)}`;
    const id = key.split('.').map(sql.id).join('.');
    // A literal would make one item of a list such as search_path.
    const statement = /search_path|_libraries$|_tablespaces$/.test(key)
      ? `select set_config(${sql.literal(key)}, ${sql.literal(value)}, true); alter ${target} set ${id} from current`
      : `alter ${target} set ${id} to ${sql.literal(value)}`;
    await sql.query(statement).catch((error: unknown) => {
      warnOnce(`postgres(): its copies lack the setting ${key}: ${messageOf(error)}.`);
    });
  }
}
