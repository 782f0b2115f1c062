import fs from 'node:fs';
import { freePort } from '../../fixtures/free-port';
import { requireProgram } from '../../fixtures/programs';
import { start } from './project';
import { tempFolder, writeFiles } from './resources';
import { Client } from 'pg';
import { startPostgres } from '../../fixtures/postgres-server';

/** A server for the tests of this file. Its fields are there once they run. */
export function usePostgres(options?) {
  const server = {
    async query(text, database = 'postgres') {
      const client = new Client(server.url(database));
      await client.connect();
      return (await client.query(text).finally(() => client.end())).rows;
    },
  };
  beforeAll(async () => void Object.assign(server, await startPostgres(options)));
  afterAll(() => server.stop());
  return server;
}

/** PgBouncer before that server. It gives its port. */
export async function startPooler(postgres, settings) {
  const port = await freePort();
  const folder = writeFiles(tempFolder(), {
    'users.txt': `"postgres" "${postgres.password}"`,
    'pgbouncer.ini': [
      '[databases]',
      `* = host=127.0.0.1 port=${postgres.port} min_pool_size=2`,
      '[pgbouncer]',
      'listen_addr = 127.0.0.1',
      `listen_port = ${port}`,
      'unix_socket_dir =',
      'auth_file = users.txt',
      ...settings,
    ].join('\n'),
  });
  fs.chmodSync(folder, 0o755);
  // It refuses to run as root.
  const user = process.getuid() === 0 ? { uid: 65534, gid: 65534 } : {};
  await start(requireProgram('pgbouncer'), ['pgbouncer.ini'], { cwd: folder, ...user }).says(
    'process up',
  );
  return port;
}
