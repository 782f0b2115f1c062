import { requireProgram } from '../../fixtures/programs';
import { usePostgres } from './postgres';
import { config, file, Project } from './project';

const PASSWORD = 'p@ss/w:rd?#';

/** Each server, with a role that may do no more than the manual asks for, and a pool as people write it. */
export function usePostgresApps() {
  const server = usePostgres({ hasTls: true });
  return apps({
    type: 'postgres',
    server,
    setUp: (name, user) => [
      `create role ${user} login createdb password '${PASSWORD}'`,
      `create database ${name} owner ${user}`,
    ],
    names: 'select datname as name from pg_database',
    current: 'select current_database() as name',
    ways: () => ({ TLS: '?sslmode=no-verify', 'a Unix socket': `?host=${server.socketFolder}` }),
    way: `select case when ssl then 'TLS' when inet_client_addr() is null then 'a Unix socket' end as name
      from pg_stat_ssl where pid = pg_backend_pid()`,
    as: (user, text) => `set role ${user}; ${text}`,
    client: (database) => [requireProgram('psql'), server.url(database), '-c'],
    limitConnections: (user, count) => `alter role ${user} connection limit ${count}`,
    pool: `const { Pool } = require('pg');
      module.exports = (url) => {
        const pool = new Pool({ connectionString: url });
        return async (text) => (await pool.query(text)).rows;
      };`,
  });
}

export function mysqlAppsOn(server) {
  return apps({
    type: 'mysql',
    server,
    setUp: (name, user) => [
      `create user ${user} identified by '${PASSWORD}'; create database ${name};
       grant all on ${name}.* to ${user}; grant all on \`${name}\\_lanes\\_%\`.* to ${user}`,
    ],
    names: 'select schema_name as name from information_schema.schemata',
    current: 'select database() as name',
    ways: () => ({
      TLS: '?ssl={"rejectUnauthorized":false}',
      'a Unix socket': `?socketPath=${server.socket}`,
    }),
    way: `select if(host = 'localhost', 'a Unix socket', 'TLS') as name from information_schema.processlist where id = connection_id()`,
    as: (_, text) => text,
    client: (database) => [
      ...[requireProgram('mysql'), '--no-defaults', '-S', server.socket],
      ...['-uadmin', `-p${server.password}`, database, '-e'],
    ],
    limitConnections: (user, count) => `alter user ${user} with max_user_connections ${count}`,
    pool: `const mysql = require('mysql2/promise');
      module.exports = (uri) => {
        const pool = mysql.createPool({ uri, multipleStatements: true, allowPublicKeyRetrieval: true });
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
    // MySQL takes no longer name for a user.
    const user = database.slice(0, 32);
    for (const statement of engine.setUp(database, user)) await server.query(statement);
    if (schema) await server.query(engine.as(user, schema), database);
    const url = `${type}://${user}:${encodeURIComponent(PASSWORD)}@127.0.0.1:${server.port}/${database}`;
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
    return Object.assign(project, { database, user, databases, url, password: PASSWORD });
  }
  return { ...engine, create };
}
