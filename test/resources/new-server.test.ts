import { mysqlAppsOn, usePostgresApps } from '../support/databases';
import { useMariaDb } from '../support/mysql';
import { file } from '../support/project';

test.each([
  [
    usePostgresApps(),
    `const client = new (require('pg').Client)(process.env.DATABASE_URL); await client.connect();
     for (const each of names) await client.query('create database ' + each);
     const { rows } = await client.query('select datname as name from pg_database where datname in ($1, $2)', names);`,
  ],
  [
    mysqlAppsOn(useMariaDb()),
    `const client = await require('mysql2/promise').createConnection(process.env.DATABASE_URL);
     for (const each of names) await client.query('create database ' + each);
     const [rows] = await client.execute('select schema_name from information_schema.schemata where schema_name in (?, ?)', names);`,
  ],
])(
  'on a new server, a file finds the databases that it has made, if it asks by parameter (%#)',
  async ({ create, server }, asks) => {
    const project = await create(
      {
        'a.test.js': file(
          '// @resource db',
          `const names = ['new_one', 'new_other']; ${asks} expect(rows).toHaveLength(2);`,
        ),
      },
      { schema: 'select 1', options: "databases: ['new_one', 'new_other']" },
    );
    await project.pass([], { env: { DATABASE_URL: server.url(project.database) } });
  },
);
