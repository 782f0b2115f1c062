/**
 * The clients that `globalSetup` has left open in this process. One that is idle gives up its connection,
 * and opens another at its next query. Neither it nor its pool notices.
 */
import { EventEmitter } from 'node:events';
import { Socket } from 'node:net';
import type { Client as PublicClient } from 'pg';
import { dropError } from '../../support/errors';
import { intercept } from '../../support/patch';

/** A client of `pg`, which Knex, TypeORM, Sequelize and most others use. */
type Client = PublicClient & {
  processID?: number;
  readyForQuery?: boolean;
  connectionParameters: { options?: string };
};

export interface IdleSession {
  pid: number;
  application_name: string;
  client_port: number | null;
}

/** Reads the session's settings. It gives no row if the session has state that a new one cannot be given. */
const SETTINGS = `select coalesce(json_object_agg(name, setting), '{}')::text as settings
  from (select name, setting from pg_settings where source = 'session' union all select 'role', current_setting('role')) as own
  having pg_my_temp_schema() = 0
    and not exists (select from pg_locks where pid = pg_backend_pid() and locktype = 'advisory')
    and not exists (select from pg_listening_channels())
    and not exists (select from pg_prepared_statements where from_sql)
    and not exists (select from pg_cursors where is_holdable)`;

export async function disconnectIdle(sessions: readonly IdleSession[]): Promise<void> {
  const handles = (Reflect.get(process, '_getActiveHandles') as (() => unknown[]) | undefined)?.();
  for (const socket of (handles ?? []).filter((handle) => handle instanceof Socket)) {
    const client = clientOn(socket);
    if (client && sessions.some(({ pid }) => pid === client.processID)) await park(client);
    // A connection of postgres.js reconnects by itself.
    const isOfPostgresJs = (each: IdleSession): boolean =>
      each.application_name === 'postgres.js' && each.client_port === socket.localPort;
    if (sessions.some(isOfPostgresJs)) socket.destroy();
  }
}

async function park(client: Client): Promise<void> {
  if (!client.readyForQuery) return;
  const [row] = (await client.query<{ settings: string }>(SETTINGS).catch(dropError))?.rows ?? [];
  // It may have been given work meanwhile.
  if (!row || !client.readyForQuery) return;

  const old = client.connection;
  const options = {
    ssl: client.ssl,
    sslNegotiation: Reflect.get(old, 'sslNegotiation') as unknown,
  };
  const connection: unknown = Reflect.construct(old.constructor, [options]);
  old.removeAllListeners().on('error', dropError).end();
  Object.assign(client, {
    connection,
    readyForQuery: false,
    _connecting: false,
    _connected: false,
  });
  // The settings go into the login, since pg warns of a query that is queued behind another.
  const settings = Object.entries(JSON.parse(row.settings) as Record<string, string>).map(
    (setting) => `-c ${setting.join('=').replace(/[\\\s]/g, '\\$&')}`,
  );
  client.connectionParameters.options = [
    client.connectionParameters.options ?? '',
    ...settings,
  ].join(' ');
  const restore = intercept(client, 'query', (query, args) => {
    restore();
    client.connect().catch(dropError);
    return query(...args);
  });
}

/** The client was created before the runner was loaded, so it has to be found from its socket. */
function clientOn(socket: Socket): Client | undefined {
  const listeners = socket.listeners('error');
  const connection = emitterOf(() =>
    listeners.find(({ name }) => name === 'reportStreamError')?.({}),
  );
  return emitterOf(() => connection?.listeners('notice')[0]?.({})) as Client | undefined;
}

/** Finds the emitter to which a listener passes an event on. No other listener hears that event. */
function emitterOf(listen: () => unknown): EventEmitter | undefined {
  let emitter: EventEmitter | undefined;
  const restore = intercept(EventEmitter.prototype, 'emit', (_, __, self) => {
    emitter ??= self;
    return true;
  });
  try {
    listen();
  } finally {
    restore();
  }
  return emitter;
}
