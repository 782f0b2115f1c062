import { createConnection } from 'mysql2/promise';
import { startMariaDb } from '../../fixtures/mariadb-server';
import { testWith } from './resources';

/** A server for the tests of this file, which have to be defined with its `test`. */
export function useMariaDb(options?) {
  const { path, test } = testWith('mariadbd');
  const server = {
    test,
    async query(text, database = 'mysql') {
      const client = await createConnection({
        uri: server.url(database),
        multipleStatements: true,
      });
      return (await client.query(text).finally(() => client.end()))[0];
    },
  };
  beforeAll(async () => void (path && Object.assign(server, await startMariaDb(options))));
  afterAll(() => server.stop?.());
  return server;
}
