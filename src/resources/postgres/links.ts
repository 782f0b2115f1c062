import type { Client } from 'pg';

/** Lists everything that holds a database's address: the servers of postgres_fdw, and whatever calls dblink. */
const LINKS = `
  select 'the foreign server ' || quote_ident(srvname) as what, array_to_string(srvoptions, ' ') as text from pg_foreign_server
  union all select 'the function ' || quote_ident(proname), prosrc from pg_proc where prosrc ~* 'dblink\\w*\\s*\\('
  union all select 'the view ' || quote_ident(viewname), definition from pg_views
    where schemaname not in ('pg_catalog', 'information_schema') and definition ~* 'dblink'`;

/** Describes anything in the client's database that connects to one of these databases. */
export async function linkToAny(
  client: Client,
  databases: readonly string[],
): Promise<string | undefined> {
  const { rows } = await client.query<{ what: string; text: string | null }>(LINKS);
  for (const { what, text } of rows) {
    const reached = leadsTo(text ?? '', databases);
    if (reached) return `${what} leads to "${reached}"`;
  }
  return undefined;
}

/** The one of these databases that a connection string in the text names. */
export function leadsTo(text: string, databases: readonly string[]): string | undefined {
  const named = [...text.matchAll(/(?:dbname\s*=\s*'*|:\/\/[^/\s]*\/)([^\s'?]+)/g)];
  return named.map(([, name = '']) => name).find((name) => databases.includes(name));
}
