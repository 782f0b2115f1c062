import { derivedName, urlOf } from '../../src/common/databases/names';
import { usePostgres } from '../support/postgres';
import { config, file, files, passed, Project } from '../support/project';
import { eventually } from '../support/resources';

const server = usePostgres();
let count = 0;

const QUERY = `const client = new (require('pg').Client)(process.env.DATABASE_URL);
  client.on('error', () => {});
  await client.connect();
  expect((await client.query('select * from items')).rows).toEqual([{ name: 'seed' }]);`;
const WRITER = file(
  '// @resource db',
  `${QUERY} await client.query("insert into items values ('new')"); await span(name); await client.end();`,
);
const SCHEMA = "create table items (name text); insert into items values ('seed');";

async function create(contents, { options = '', migrate = '', database = `app${++count}` } = {}) {
  await server.query(`create database "${database.replaceAll('"', '""')}"`);
  const project = new Project({
    'migrations/1.sql': SCHEMA,
    ...contents,
    ...config(`{ resources: { db: require('jest-runner-lanes/postgres').postgres({
      url: ${JSON.stringify(server.url(encodeURI(database)))},
      inputs: 'migrations/*.sql',
      async migrate({ url }) {
        mark('migrate', 'db');
        const client = new (require('pg').Client)(url);
        client.on('error', () => {});
        await client.connect();
        await client.query(require('fs').readFileSync('migrations/1.sql', 'utf8'));
        ${migrate}
      },
      ${options}
    }) } }`),
  });
  const databases = async () =>
    (
      await server.query(
        `select datname from pg_database where datname like '${database}\\_%' order by 1`,
      )
    ).map(({ datname }) => datname);
  return Object.assign(project, { databases, database });
}

const TEMPLATE = expect.stringMatching(/_lanes_template_\w+$/);

test('every file finds a freshly migrated database, whatever the one before it wrote or leaked', async () => {
  const project = await create(
    {
      ...files('write', 4, WRITER),
      'leak.test.js': WRITER.replace('await client.end();', ''),
      ...files('read', 2, file('// @resource-read db', `${QUERY} await client.end();`)),
    },
    { options: 'capacity: 2' },
  );
  await project.pass(['-w3']);
  await project.pass(['-i', '--forceExit']);
  expect(project.markers('migrate')).toHaveLength(1);
  expect(await project.databases()).toEqual([TEMPLATE]);
  expect(
    await server.query("select from pg_tables where tablename = 'items'", project.database),
  ).toEqual([]);
});

test('two runs at once migrate once, even with no lock store in common', async () => {
  const project = await create(files('write', 2, WRITER), { migrate: 'await sleep(1000);' });
  const runs = ['one', 'two'].map((JEST_LANES_LOCK_NAMESPACE) =>
    project.jest(['-i'], { env: { JEST_LANES_LOCK_NAMESPACE } }),
  );
  for (const run of await Promise.all(runs)) passed(run);
  expect(project.markers('migrate')).toHaveLength(1);
});

test('changed inputs make a new template, and only what it made itself is dropped', async () => {
  const project = await create({ 'write.test.js': WRITER });
  await project.pass();
  const [outdated] = await project.databases();
  const bystander = `${project.database}_lanes_template_mine`;
  await server.query(`create database ${bystander}`);
  project.write({ 'migrations/1.sql': `${SCHEMA} create table more ();` });
  await project.pass();
  const databases = await project.databases();
  expect([databases.length, databases.includes(bystander), databases.includes(outdated)]).toEqual([
    2,
    true,
    false,
  ]);
});

test('a failed or killed migration is never taken for a template', async () => {
  const project = await create(
    { 'write.test.js': WRITER },
    {
      migrate:
        "if (process.env.FAULT === 'throw') throw new Error('bad step in ' + url); if (process.env.FAULT) await until('never');",
    },
  );
  const failed = await project.jest([], { env: { FAULT: 'throw' } });
  expect(failed.messages.write).toContain('the migration failed: bad step');
  expect(failed.stdout + failed.stderr).not.toContain(server.password);

  const killed = project.startJest([], { env: { FAULT: 'hang' } });
  await eventually(() => project.markers('migrate').length === 2);
  killed.child.kill('SIGKILL');
  await killed.done;

  await project.pass();
  expect(project.markers('migrate')).toHaveLength(3);
  expect(await project.databases()).toEqual([TEMPLATE]);
});

test('without inputs each run migrates, and leaves nothing', async () => {
  const project = await create({ 'write.test.js': WRITER }, { options: 'inputs: undefined' });
  await project.pass();
  await project.pass();
  expect([project.markers('migrate').length, await project.databases()]).toEqual([2, []]);
});

test('it works with preload, another variable, and a database whose name is long and odd', async () => {
  const writer = WRITER.replace('DATABASE_URL', 'PG');
  const project = await create(files('write', 3, writer), {
    options: "preload: true, envVar: 'PG'",
    database: `"; Drop ü${'x'.repeat(54)}`,
  });
  expect((await project.pass(['-w2'])).results.numPassedTests).toBe(3);
});

test.each([
  ["inputs: 'migrashuns'", 'the input "migrashuns" matches no file'],
  ['url: undefined', '`url` is undefined'],
])('%s fails the files that need the database, and no others', async (options, message) => {
  const project = await create({ 'write.test.js': WRITER, 'unit.test.js': file() }, { options });
  const { outcomes, messages } = await project.jest(['-i']);
  expect(outcomes).toEqual({ write: 'failed', unit: 'passed' });
  expect(messages.write).toContain(message);
});

test('names fit 63 bytes and keep their ending', () => {
  expect(derivedName(`postgres://h/${'é'.repeat(9)}${'a'.repeat(80)}`, 'abc_1024')).toMatch(
    /^_a{47}_lanes_abc_1024$/,
  );
});

test.each([
  ['postgres://u:p%2F@h:5432/app?sslmode=require', 'postgres://u:p%2F@h:5432/new?sslmode=require'],
  ['postgresql://h', 'postgresql://h/new'],
  ['postgres:///app?host=/run/postgresql', 'postgres:///new?host=/run/postgresql'],
])('%s keeps all but its database', (url, expected) => {
  expect(urlOf(url, 'new')).toBe(expected);
});
