import { createConnection } from 'mysql2/promise';
import { startMariaDb, startMysql } from '../../fixtures/mysql-server';
import { testWith } from './resources';

export const useMariaDb = () => useServer('mariadbd', startMariaDb);
export const useMysql = (options) => useServer('mysqld', () => startMysql(options));

/** A server for the tests of this file, which have to be defined with its `test`. */
function useServer(program, start) {
  const { path, test } = testWith(program);
  const server = {
    test,
    isMariaDb: program === 'mariadbd',
    async query(text, database = 'mysql') {
      const client = await createConnection({
        uri: server.url(database),
        multipleStatements: true,
        allowPublicKeyRetrieval: true,
      });
      return (await client.query(text).finally(() => client.end()))[0];
    },
  };
  beforeAll(async () => void (path && Object.assign(server, await start())));
  afterAll(() => server.stop?.());
  return server;
}
