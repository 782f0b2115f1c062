/** The runner's own connections to PostgreSQL, for its locks as well as for its slots. */
import type { Client } from 'pg';
import { connectionError } from './connection-error';
import { dropError } from './errors';
import { hashOf } from './hash';
import { requirePeer } from './peer';

const CONNECT_TIMEOUT_MS = 5000;
const TIMEOUTS = ['idle_session', 'statement', 'lock', 'transaction'].map(
  (of) => `'${of}_timeout'`,
);

/** `neededBy` names the setting that the URL came from. */
export async function connect(
  url: string,
  neededBy: string,
  queryTimeoutMs?: number,
): Promise<Client> {
  const pg = requirePeer<typeof import('pg')>('pg', neededBy);
  let client: Client | undefined;
  try {
    client = new pg.Client({
      connectionString: url,
      connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
      query_timeout: queryTimeoutMs,
      keepAlive: true,
      application_name: 'jest-lanes',
    });
    // Without a listener, a dropped connection would crash the process.
    client.on('error', dropError);
    await client.connect();
    // The session carries locks and waits for them, whatever limits its role has.
    await client.query(
      `select set_config(name, '0', false) from pg_settings where name in (${TIMEOUTS.join()})`,
    );
    return client;
  } catch (error) {
    // A login that the client has broken off would keep the server, and a drop, waiting for a minute.
    client?.connection.stream.destroy();
    throw connectionError('PostgreSQL', url, neededBy, error);
  }
}

/** A pooler greets its clients with a pid of its own. Only the server itself gives the real one. */
export function isDirect(client: Client, backendPid: number | undefined): boolean {
  return backendPid === Reflect.get(client, 'processID');
}

/** A key for the one-argument advisory lock functions. As a number, it is safe to put in SQL. */
export function advisoryKey(...parts: (string | number)[]): bigint {
  return BigInt(`0x${hashOf('jest-lanes', ...parts).slice(0, 15)}`);
}
