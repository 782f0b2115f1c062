import { mysqlAppsOn, SCHEMA, writer } from '../support/databases';
import { discover, entriesOf } from '../support/discover';
import { useMysql } from '../support/mysql';
import { file, files } from '../support/project';
import { keepsThePromises } from './database-promises';
import { checksTheOriginal } from './database-originals';
import { copiesFaithfully } from './mysql-copies';
import { turnsEachStatement } from './statements';

// Names ignore letter case on macOS and Windows.
const apps = mysqlAppsOn(useMysql(['--lower-case-table-names=1', '--federated']));
const { server, create } = apps;

test('with the binary log on, a trigger needs the setting that it names', async () => {
  const project = await create({ 'a.test.js': writer() }, { schema: SCHEMA });
  await server.query(
    'create trigger t before insert on items for each row set @seen = 1',
    project.database,
  );
  await server.query(/SET GLOBAL .*/.exec((await project.jest()).messages.a)[0]);
  await project.pass();
});

describe('discover, where the code logs in to no database and then picks one', () => {
  const withoutLanes = (body) =>
    create(
      {
        'db.js': `const { username, port, pathname } = new URL(process.env.DB_SERVER);
          exports.name = pathname.slice(1);
          exports.connect = () => require('mysql2/promise').createConnection({
            host: '127.0.0.1', port, user: username, password: process.env.DB_PASSWORD, allowPublicKeyRetrieval: true });`,
        ...files(
          'a',
          2,
          file(
            "const db = require('./db');",
            `const client = await db.connect(); ${body}; await client.end();`,
          ),
        ),
      },
      { options: false, schema: SCHEMA, jest: { runner: undefined } },
    ).then((project) => {
      const { user, database, password, env } = project;
      delete env.DATABASE_URL;
      env.DB_SERVER = `tcp://${user}@127.0.0.1:${server.port}/${database}`;
      env.DB_PASSWORD = password;
      return project;
    });

  test('gives slots to files that pick the same one', async () => {
    const project = await withoutLanes(`await client.query('USE ' + db.name);
      await client.query('update items set name = ?', [name]);
      await sleep(100);
      expect((await client.query('select * from items'))[0]).toEqual([{ name }])`);
    const { proof } = await discover(project, '--write', '--slots=2', '-w2');
    expect(proof).toMatchObject({ holds: true, runs: 1 });
    expect(Object.values(entriesOf(project))).toMatchObject([{ type: 'mysql', capacity: 2 }]);
  });

  test('makes no lane, and repeats nothing, if each file makes its own', async () => {
    const project = await withoutLanes(`mark('ran', name);
      const own = db.name + '_lanes_' + process.env.JEST_WORKER_ID + '_' + Date.now();
      await client.query('CREATE DATABASE ' + own);
      await client.query('USE ' + own);
      await client.query('DROP DATABASE ' + own)`);
    expect((await discover(project)).lanes).toEqual({});
    expect(project.markers('ran')).toHaveLength(2);
  });
});

describe('with that setting', () => {
  beforeEach(() => server.query('set global log_bin_trust_function_creators = 1'));
  keepsThePromises(apps);
  copiesFaithfully(apps);
  checksTheOriginal(apps);
  turnsEachStatement(apps);
});
