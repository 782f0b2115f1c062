import { mysqlAppsOn, SCHEMA, usePostgresApps } from '../support/databases';
import { useMariaDb } from '../support/mysql';
import { ROOT } from '../support/project';
import { startGuardedRedis } from '../support/redis';
import { isRunning } from '../support/resources';
import { conforms } from './conformance';

/** A project on Jest 29 has no clients of its own. */
const withClients = (code) =>
  code.replace(
    /require\('(pg|mysql2\/promise|ioredis)'\)/g,
    (_, name) => `require(${JSON.stringify(require.resolve(name, { paths: [ROOT] }))})`,
  );

function databaseOn({ type, server, create, pool }) {
  return async () => {
    const { url, database, databases } = await create({}, { schema: SCHEMA, options: false });
    return {
      entry: { type, url, copy: true },
      contents: { 'pool.js': withClients(pool) },
      client: `const query = require('./pool')('${url}');
        const add = (value) => query("insert into items values ('" + value + "')");
        const all = async () => (await query('select * from items')).map((row) => row.name);`,
      original: async () =>
        (await server.query('select * from items', database)).map(({ name }) => name),
      leftovers: databases,
    };
  };
}

function keyspaceOn(server) {
  return async () => {
    const { url, cli, numbersInUse } = await startGuardedRedis();
    cli('set', 'seed', '');
    return {
      entry: { type: 'redis', url, server },
      client: withClients(`const redis = new (require('ioredis'))('${url}');
        const all = () => redis.keys('*');
        async function add(value) {
          mark('server', /process_id:(\\d+)/.exec(await redis.info('server'))[1]);
          await redis.set(value, '');
        }`),
      original: () => cli('keys', '*').split('\n'),
      leftovers: (project) =>
        server === 'own'
          ? project.markers('server').filter(({ name }) => isRunning(Number(name)))
          : numbersInUse().filter((number) => number !== 0),
    };
  };
}

conforms('postgres', databaseOn(usePostgresApps()));
conforms('mysql', databaseOn(mysqlAppsOn(useMariaDb())));
conforms('redis', keyspaceOn('shared'));
conforms('redis on servers of their own', keyspaceOn('own'));
