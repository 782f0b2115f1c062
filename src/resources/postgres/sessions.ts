/** PostgreSQL will not copy, rename or drop a database while other sessions are on it. */
import { setTimeout as sleep } from 'node:timers/promises';
import { now } from '../../support/async';
import { LanesError } from '../../support/messages';
import { disconnectIdle, type IdleSession } from './idle-clients';
import type { Sql } from './properties';

/** Long enough for another process's `pg` pool to close its idle connections. */
const WAIT_MS = 12_000;
const EXIT_MS = 1000;

/** Autovacuum has no user, and the server stops it by itself. */
const OTHERS =
  'from pg_stat_activity where datname = $1 and pid <> pg_backend_pid() and usesysid is not null';

interface Session extends IdleSession {
  usename: string;
  state: string | null;
}

/** Sessions that we have waited for, so that each file of a lane does not wait for them again. */
const waitedFor = new Set<number>();

/** Waits for a database that is not ours. Only the idle sessions of this process are ended. */
export async function waitUntilUnused(sql: Sql, name: string, signal: AbortSignal): Promise<void> {
  for (const deadline = now() + WAIT_MS; ; await sleep(50, undefined, { signal })) {
    const sessions = await sql.query<Session>(
      `select pid, usename, application_name, client_port, state ${OTHERS}`,
      [name],
    );
    if (sessions.length === 0) return;
    // The state of another role's session is hidden.
    await disconnectIdle(sessions.filter(({ state }) => (state ?? 'idle') === 'idle'));
    if (now() < deadline && !sessions.some(({ pid }) => waitedFor.has(pid))) continue;
    for (const { pid } of sessions) waitedFor.add(pid);
    const advice = sessions.some((session) => session.application_name === 'jest-lanes')
      ? 'give locks.url another database'
      : 'end the client that globalSetup leaves open';
    throw new LanesError(
      `PostgreSQL cannot copy "${name}" while it is in use. Close these sessions, or ${advice}:\n` +
        sessions.map(describe).join('\n'),
    );
  }
}

/** Ends the sessions on a database of ours. Unlike DROP's FORCE, it tries only those that the role may end. */
export async function endSessions(sql: Sql, name: string): Promise<void> {
  const end = async (): Promise<number> =>
    (
      await sql.query(
        `select pg_terminate_backend(pid) ${OTHERS}
         and (pg_has_role(usesysid, 'usage') or pg_has_role('pg_signal_backend', 'usage'))`,
        [name],
      )
    ).length;
  if ((await end()) === 0) return;
  // A client may connect again, and the server's own wait looks only every 100 ms.
  await sql.query(`alter database ${sql.id(name)} allow_connections false`);
  for (const deadline = now() + EXIT_MS; (await end()) > 0 && now() < deadline;) await sleep(1);
}

function describe({ pid, usename, application_name: application }: Session): string {
  return `  pid ${pid}, user ${usename}${application ? `, ${application}` : ''}`;
}
