import type { Client } from 'pg';
import { settlesWithin } from '../../../support/async';
import { dropError } from '../../../support/errors';
import { connect, isDirect } from '../../../support/postgres-client';
import { describeServer } from '../../../support/urls';
import { UnsafeStore } from '../ledger';

/** A connection that is silent for this long counts as cut. */
const QUERY_TIMEOUT_MS = 10_000;
const ROUNDS = 6;
/** A pooler in session mode with no connection to spare lets a second client wait. */
const SECOND_CLIENT_MS = 1000;

/** Opens a connection that has a server session to itself. It checks that before it takes any lock. */
export async function connectAlone(url: string): Promise<Client> {
  const client = await connect(url, 'locks.url', QUERY_TIMEOUT_MS);
  try {
    if (!(await sharesSession(client, url))) return client;
    throw new UnsafeStore(
      `locks.url leads to a transaction pooler at ${describeServer(url)}. It hands one server session to ` +
        'many clients, which would share their locks. Point locks.url at the server itself, or at a pool in session mode.',
    );
  } catch (error) {
    client.end().catch(dropError);
    throw error;
  }
}

async function sharesSession(client: Client, url: string): Promise<boolean> {
  const pid = await backendOf(client);
  if (isDirect(client, pid)) return false;

  const connecting = connect(url, 'locks.url', QUERY_TIMEOUT_MS);
  try {
    const isServed = await settlesWithin(connecting, SECOND_CLIENT_MS);
    const other = isServed ? await connecting.catch(dropError) : undefined;
    // A pool that deals sessions out in turn changes ours. One that reuses the latest gives ours away.
    for (let round = 0; round < ROUNDS; round++) {
      if ((await backendOf(client)) !== pid) return true;
      // This is skipped in every other round, or two sessions and two clients would stay in step.
      if (other && round % 2 === 0 && (await backendOf(other)) === pid) return true;
    }
    return false;
  } finally {
    connecting.then((other) => other.end()).catch(dropError);
  }
}

async function backendOf(client: Client): Promise<number | undefined> {
  return (await client.query<{ pid: number }>('select pg_backend_pid() as pid')).rows[0]?.pid;
}
