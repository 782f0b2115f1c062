import { startMongoDb } from '../../fixtures/mongodb-server';
import { mysqlAppsOn, SCHEMA, usePostgresApps } from '../support/databases';
import { copiesOf, withDriver } from '../support/mongodb';
import { useMariaDb } from '../support/mysql';
import { ROOT } from '../support/project';
import { startGuardedRedis } from '../support/redis';
import { isRunning, useServer } from '../support/resources';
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

function documentsOn(server) {
  let count = 0;
  return async () => {
    const name = `shop${++count}`;
    const items = server.client.db(name).collection('items');
    await items.insertOne({ _id: 'seed' });
    return {
      entry: { type: 'mongodb', url: server.url(name), copy: true },
      env: withDriver(),
      client: `const client = new (require('mongodb').MongoClient)('${server.url(name)}');
        const items = client.db().collection('items');
        afterAll(() => client.close());
        const [add, all] = [(_id) => items.insertOne({ _id }), () => items.distinct('_id')];`,
      original: () => items.distinct('_id'),
      leftovers: () => copiesOf(server, name),
    };
  };
}

conforms('postgres', databaseOn(usePostgresApps()));
conforms('mysql', databaseOn(mysqlAppsOn(useMariaDb())));
conforms('redis', keyspaceOn('shared'));
conforms('redis on servers of their own', keyspaceOn('own'));
conforms('mongodb', documentsOn(useServer(startMongoDb)));
