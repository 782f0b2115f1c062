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
