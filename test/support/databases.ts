import { useMariaDb } from './mariadb';
import { usePostgres } from './postgres';
import { config, file, Project } from './project';

const PASSWORD = 'p@ss/w:rd?#';

/** Each server, with a role that may do no more than the manual asks for, and a pool as people write it. */
export function usePostgresApps() {
  const server = usePostgres();
  return apps({
    type: 'postgres',
    server,
    test,
    setUp: (name) => [
      `create role ${name} login createdb password '${PASSWORD}'`,
      `create database ${name} owner ${name}`,
    ],
    names: 'select datname as name from pg_database',
    current: 'select current_database() as name',
    as: (user, text) => `set role ${user}; ${text}`,
    pool: `const { Pool } = require('pg');
      module.exports = (url) => {
        const pool = new Pool({ connectionString: url });
        return async (text) => (await pool.query(text)).rows;
      };`,
  });
}

export function useMysqlApps(options?) {
  const server = useMariaDb(options);
  return apps({
    type: 'mysql',
    server,
    test: server.test,
    setUp: (name) => [
      `create user ${name} identified by '${PASSWORD}'; create database ${name};
       grant all on ${name}.* to ${name}; grant all on \`${name}\\_lanes\\_%\`.* to ${name}`,
    ],
    names: 'select schema_name as name from information_schema.schemata',
    current: 'select database() as name',
    as: (_, text) => text,
    pool: `const mysql = require('mysql2/promise');
      module.exports = (uri) => {
        const pool = mysql.createPool({ uri, multipleStatements: true });
        return async (text) => (await pool.query(text))[0];
      };`,
  });
}

export const SCHEMA = "create table items (name text); insert into items values ('seed');";
export const POOL = "const query = require('./pool')(process.env.DATABASE_URL);";
export const IS_FRESH = "expect(await query('select * from items')).toEqual([{ name: 'seed' }]);";
export const writer = (more = '') =>
  file(
    `// @resource db\n${POOL}`,
    `${IS_FRESH} await query("insert into items values ('new')"); ${more}`,
  );

function apps(engine) {
  const { type, server } = engine;
  let count = 0;

  /** A project with a database and a role of its own. `options` go to the helper, and `migrate` into its function. */
  async function create(
    contents,
    { options = '', migrate = '', schema = '', ending = '', ...settings } = {},
  ) {
    const database = `app${++count}${ending}`;
    for (const statement of engine.setUp(database)) await server.query(statement);
    if (schema) await server.query(engine.as(database, schema), database);
    const url = `${type}://${database}:${encodeURIComponent(PASSWORD)}@127.0.0.1:${server.port}/${database}`;
    const source = schema
      ? 'copy: true,'
      : `inputs: 'migrations/*.sql',
        async migrate({ url, database }) {
          mark('migrate', 'db');
          const query = require('./pool')(url);
          await query(require('fs').readFileSync('migrations/1.sql', 'utf8'));
          ${migrate}
        },`;
    const project = new Project(
      {
        'migrations/1.sql': SCHEMA,
        'pool.js': engine.pool,
        ...(options !== false &&
          config(`{ resources: { db: require('jest-runner-lanes/${type}').${type}({
            url: process.env.DATABASE_URL, ${source} ${options} }) } }`)),
        ...contents,
      },
      { version: '30', ...settings, env: { DATABASE_URL: url, ...settings.env } },
    );
    const databases = async () =>
      (await server.query(engine.names))
        .map(({ name }) => name)
        .filter((name) => name.startsWith(`${database}_`))
        .sort();
    return Object.assign(project, { database, databases, url, password: PASSWORD });
  }
  return { ...engine, create };
}
