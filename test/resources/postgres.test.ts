import path from 'node:path';
import { Client } from 'pg';
import { derivedName, signed } from '../../src/resources/database/names';
import { POOL, SCHEMA, usePostgresApps, writer } from '../support/databases';
import { file, files, passed, ROOT } from '../support/project';
import { afterTest, eventually } from '../support/resources';
import { keepsThePromises, TEMPLATE } from './database-promises';
import { checksTheOriginal } from './database-originals';
import { turnsEachStatement } from './statements';

const apps = usePostgresApps();
const { server, create } = apps;

keepsThePromises(apps);
checksTheOriginal(apps);
turnsEachStatement(apps);

describe('a clone has the settings, grants and collation', () => {
  const PROPERTIES = `create schema "My App"; create table "My App".things ();
    alter database NAME set search_path = "$user", "My App", public;
    alter database NAME set timezone = 'Asia/Tokyo';
    alter role current_user in database NAME set datestyle = 'SQL, DMY';
    revoke temporary on database NAME from public; grant create on database NAME to pg_monitor;`;
  const checks = file(
    `// @resource db\n${POOL}`,
    `await query('table things');
    expect(await query(\`select current_setting('timezone') as zone, current_setting('datestyle') as style, 'a' < 'B' as sorts,
      has_database_privilege('pg_monitor', current_database(), 'create') as creates,
      has_database_privilege('pg_monitor', current_database(), 'temp') as temps\`))
      .toEqual([{ zone: 'Asia/Tokyo', style: 'SQL, DMY', sorts: true, creates: true, temps: false }]);`,
  );
  const withIcu = async ({ database }) => {
    await server.query(`drop database ${database}`);
    await server.query(
      `create database ${database} owner ${database} template template0 locale_provider icu icu_locale 'en-US'`,
    );
  };

  test('that a migration gave it', async () => {
    const migrate = `await query(${JSON.stringify(PROPERTIES)}.replaceAll('NAME', database));`;
    const project = await create(files('a', 2, checks), { migrate });
    await withIcu(project);
    await project.pass(['-i']);
  });

  test('of the database that it copies', async () => {
    const project = await create(files('a', 2, checks), { schema: SCHEMA });
    const { database } = project;
    await withIcu(project);
    await server.query(
      `set role ${database}; ${PROPERTIES.replaceAll('NAME', database)}`,
      database,
    );
    await project.pass(['-i']);
  });
});

test.each([
  ['', 'off'],
  ['durable: true', 'on'],
])('with { %s }, synchronous_commit is %s on a copy, and on elsewhere', async (options, value) => {
  const SHOW = 'show synchronous_commit';
  const checks = writer(
    `expect(await query('${SHOW}')).toEqual([{ synchronous_commit: '${value}' }]);`,
  );
  const project = await create(files('a', 3, checks), { options });
  await project.pass(['-i']);
  expect(await server.query(SHOW, project.database)).toEqual([{ synchronous_commit: 'on' }]);
  // A later run, which may be durable, starts from the same template.
  const settings = `select from pg_db_role_setting join pg_database d on d.oid = setdatabase where datname like '${project.database}\\_%'`;
  expect([await project.databases(), await server.query(settings)]).toEqual([[TEMPLATE], []]);
});

test('the template of one run is dropped along with the slots, and not after their checkpoints', async () => {
  const project = await create(files('a', 1, writer("mark('run', name); await until('go');")), {
    schema: SCHEMA,
    options: "fresh: 'run'",
  });
  const run = project.startJest(['-i']);
  await project.until('run');
  const [slot] = (await project.databases()).filter((name) => !name.endsWith('draft'));
  const blocker = new Client(server.url());
  await blocker.connect();
  afterTest(() => blocker.end());
  await blocker.query(`begin; comment on database ${slot} is 'its drop has to wait'`);
  project.mark('go', 'on');
  await eventually(async () => (await project.databases()).length === 1, 'only the slot');
  await blocker.query('rollback');
  passed(await run.done);
  expect(await project.databases()).toEqual([]);
});

test('a reset gets past autovacuum and a child process that stays connected', async () => {
  const busy = `await query(\`create table big with (autovacuum_vacuum_cost_delay = 100, autovacuum_vacuum_cost_limit = 1)
      as select generate_series(1, 50000) as id; delete from big\`);
    await query('select pg_stat_force_next_flush()');
    while ((await query('select from pg_stat_activity where datname = current_database() and usesysid is null')).length === 0) await sleep(50);
    require('child_process').spawn(process.execPath, ['-e', \`${POOL} query('select pg_sleep(60)').catch(() => {})\`], { stdio: 'ignore' }).unref();
    while ((await query("select from pg_stat_activity where wait_event = 'PgSleep'")).length === 0) await sleep(20);`;
  const project = await create(
    files('a', 2, writer(`if (!seen('busy')) { ${busy} mark('busy', name); }`)),
  );
  await server.query('alter system set autovacuum_naptime = 1');
  afterTest(() => server.query('alter system reset autovacuum_naptime'));
  await server.query('select pg_reload_conf()');
  await project.pass(['-i']);
  expect(await project.databases()).toEqual([TEMPLATE]);
});

test('a database that a killed run made and had not marked yet is swept', async () => {
  const project = await create({ 'a.test.js': writer() });
  const name = derivedName(project.database, `${signed('0123456789ab')}_1`);
  await server.query(`create database ${name} owner ${project.database}`);
  await project.pass();
  expect(await project.databases()).toEqual([TEMPLATE]);
});

test('each role and each ?schema has a template of its own, which it keeps', async () => {
  const project = await create({ 'a.test.js': writer() });
  const { url, database, password } = project;
  await server.query(`create role second login createdb password '${password}'`);
  const urls = [
    url,
    url.replace(`//${database}`, '//second'),
    `${url}?schema=one`,
    `${url}?schema=two`,
  ];
  for (const DATABASE_URL of [...urls, ...urls.slice(1, 3), `${url}?sslmode=disable`]) {
    await project.pass([], { env: { DATABASE_URL } });
  }
  expect(project.markers('migrate')).toHaveLength(4);
});

test('copy names the sessions on its database, ends none, and works once they are gone', async () => {
  const project = await create(files('a', 2, writer()), { schema: SCHEMA });
  const client = new Client({ connectionString: project.url, application_name: 'pgAdmin' });
  await client.connect();
  const { messages } = await project.jest(['-i']);
  for (const name of ['a1', 'a2']) {
    expect(messages[name]).toContain(`pid ${client.processID}, user ${project.database}, pgAdmin`);
  }
  await client.query('select 1');
  await client.end();
  await project.pass(['-i']);
});

test.each([
  [
    'pg.Pool',
    `new (require('pg').Pool)({ connectionString: process.env.DATABASE_URL, idleTimeoutMillis: 0 })
      .on('error', () => process.exit(1))`,
    ['query', 'end'],
  ],
  [
    'Knex',
    `require(${JSON.stringify(path.join(ROOT, 'fixtures/apps/node_modules/knex'))})({ client: 'pg', connection: process.env.DATABASE_URL })`,
    ['raw', 'destroy'],
  ],
  [
    'pg.Client',
    "((client) => (client.connect(), client))(new (require('pg').Client)(process.env.DATABASE_URL))",
    ['query', 'end'],
  ],
  ['postgres.js', "require('postgres').default(process.env.DATABASE_URL)", ['unsafe', 'end']],
])(
  'what globalSetup keeps of %s lets the copy be made, and works in globalTeardown',
  async (client, pool, [query, end]) => {
    const project = await create(
      {
        ...files('a', 2, writer()),
        'setup.js': `module.exports = () => (globalThis.pool = ${pool}).${query}("set work_mem = '5MB'");`,
        'teardown.js': `module.exports = async () => {
        const result = await pool.${query}("select current_setting('work_mem') as memory from items");
        console.log('rows', (result.rows ?? result).map(({ memory }) => memory));
        await pool.${end}();
      };`,
      },
      { schema: SCHEMA, jest: { globalSetup: './setup.js', globalTeardown: './teardown.js' } },
    );
    const { stdout, stderr } = await project.pass(['-w2']);
    expect(stderr).not.toContain('Deprecation');
    // postgres.js does not promise one session.
    expect(stdout).toContain(`rows [ '${client === 'postgres.js' ? 4 : 5}MB' ]`);
  },
);

test('it works with another variable, and a database whose name is long and odd', async () => {
  const database = `"; Drop ü${'x'.repeat(54)}`;
  await server.query(`create database "${database.replaceAll('"', '""')}"`);
  const project = await create(files('write', 3, writer().replace('DATABASE_URL', 'PG')), {
    options: "preload: true, envVar: 'PG'",
    env: { DATABASE_URL: server.url(encodeURI(database)) },
  });
  expect((await project.pass(['-w2'])).results.numPassedTests).toBe(3);
});

test('a template that is renamed to keep it is not dropped', async () => {
  const project = await create({ 'a.test.js': writer() });
  await project.pass();
  const [template] = await project.databases();
  await server.query(`alter database ${template} rename to ${project.database}_sandbox`);
  await project.pass();
  expect(await project.databases()).toEqual([template, `${project.database}_sandbox`]);
});

test('a copy whose foreign tables lead back to the original is refused', async () => {
  const project = await create({ 'a.test.js': writer() }, { schema: SCHEMA });
  await server.query(
    `create extension postgres_fdw;
    create server home foreign data wrapper postgres_fdw options (dbname '${project.database}')`,
    project.database,
  );
  expect((await project.jest()).messages.a).toContain(
    `the foreign server home leads to "${project.database}"`,
  );
});
