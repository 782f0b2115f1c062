import { createConnection } from 'mysql2/promise';
import { startMariaDb, startMysql } from '../../fixtures/mysql-server';

export const useMariaDb = () => useServer('mariadbd', startMariaDb);
export const useMysql = (options) => useServer('mysqld', () => startMysql(options));

/** A server for the tests of this file. */
function useServer(program, start) {
  const server = {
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
  beforeAll(async () => void Object.assign(server, await start()));
  afterAll(() => server.stop());
  return server;
}
