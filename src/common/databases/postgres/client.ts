import type { Client } from 'pg';
import { ignore } from '../../../support/async';
import { messageOf } from '../../../support/errors';
import { hashOf } from '../../../support/hash';
import { withoutPasswords } from '../../../support/passwords';
import { LanesError } from '../../errors';
import { requirePeer } from '../../peer';

const CONNECT_TIMEOUT_MS = 5000;
const NO_HOST = 'no-host.invalid';

/** `neededBy` names the setting that the URL came from. */
export async function connect(
  url: string,
  neededBy: string,
  queryTimeoutMs?: number,
): Promise<Client> {
  const pg = requirePeer<typeof import('pg')>('pg', neededBy);
  try {
    const client = new pg.Client({
      connectionString: url,
      connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
      query_timeout: queryTimeoutMs,
      keepAlive: true,
      application_name: 'jest-lanes',
    });
    // Without a listener, a dropped connection would crash the process.
    client.on('error', ignore);
    await client.connect();
    // The session carries locks, so the server must not end it for being idle.
    await client.query(
      "select set_config(name, '0', false) from pg_settings where name = 'idle_session_timeout'",
    );
    return client;
  } catch (error) {
    if (!parseUrl(url)) {
      throw new LanesError(
        `${neededBy} is not a valid URL. Percent-encode any "/", "?", "#" or "@" in its user name and password.`,
      );
    }
    throw new LanesError(
      `Could not connect to PostgreSQL at ${describeServer(url)}: ${withoutPasswords(messageOf(error))}. ` +
        `Check that the server runs and that ${neededBy} is right.`,
    );
  }
}

/** Host, port and database; never the credentials. */
export function describeServer(url: string): string {
  const parsed = parseUrl(url);
  return parsed ? parsed.host.replace(NO_HOST, '') + parsed.pathname : 'an invalid URL';
}

/** Nothing, if a password with a reserved character may have spilled into the other parts. */
function parseUrl(url: string): URL | undefined {
  // As for pg, the host may be left to `?host=`.
  const complete = url.replace('@/', `@${NO_HOST}/`);
  if (!URL.canParse(complete)) return undefined;
  const parsed = new URL(complete);
  const { pathname, search, hash } = parsed;
  const queryKeys = pathname === '' && !parsed.username ? search : search.replace(/=[^&]*/g, '');
  return `${pathname}${queryKeys}${hash}`.includes('@') ? undefined : parsed;
}

/** A key for the one-argument advisory lock functions. As a number, it is safe to put in SQL. */
export function advisoryKey(...parts: (string | number)[]): bigint {
  return BigInt(`0x${hashOf('jest-lanes', ...parts).slice(0, 15)}`);
}
