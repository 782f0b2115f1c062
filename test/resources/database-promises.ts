import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { signed } from '../../src/resources/database/names';
import { IS_FRESH, POOL, SCHEMA, writer } from '../support/databases';
import { file, files, passed, PROBE, ROOT } from '../support/project';
import { afterTest, eventually } from '../support/resources';

export const TEMPLATE = expect.stringMatching(/_lanes_template_\w+$/);

/** What postgres() and mysql() both promise. No pool in here is ever ended, or has an error listener. */
export function keepsThePromises({ type, server, create, current, ways, way }) {
  const MARK_DATABASE = `mark('on', (await query('${current}'))[0].name);`;
  const COPY = { schema: SCHEMA };

  test('every file finds a freshly migrated database, whatever the one before it wrote or leaked', async () => {
    const reader = file(`// @resource-read db\n${POOL}`, IS_FRESH);
    const project = await create(
      { ...files('write', 4, writer()), ...files('read', 2, reader) },
      { options: 'capacity: 2' },
    );
    expect((await project.pass(['-i'])).stderr).not.toContain('did not exit');
    await project.pass(['-w3', '--no-cache']);
    expect(project.markers('migrate')).toHaveLength(1);
    expect(await project.databases()).toEqual([TEMPLATE]);
    await expect(server.query('select * from items', project.database)).rejects.toThrow(/exist/);
  });

  test('two runs at once migrate once, even with no lock store in common and a short statement timeout', async () => {
    const project = await create(files('write', 2, writer()), { migrate: 'await sleep(1500);' });
    await server.query(
      type === 'postgres'
        ? `alter role ${project.database} set statement_timeout = 500`
        : 'set global max_execution_time = 500',
    );
    if (type === 'mysql') afterTest(() => server.query('set global max_execution_time = 0'));
    const runs = ['one', 'two'].map((JEST_LANES_LOCK_NAMESPACE) =>
      project.jest(['-i'], { env: { JEST_LANES_LOCK_NAMESPACE } }),
    );
    for (const run of await Promise.all(runs)) passed(run);
    expect(project.markers('migrate')).toHaveLength(1);
  });

  test('changed inputs make a new template, and only what it made itself is dropped', async () => {
    const project = await create({ 'write.test.js': writer() });
    await project.pass();
    const [outdated] = await project.databases();
    const bystanders = ['0123456789abcdef01_1', 'template_mine'].map(
      (ending) => `${project.database}_lanes_${ending}`,
    );
    const owner = type === 'postgres' ? `owner ${project.database}` : '';
    for (const name of bystanders) await server.query(`create database ${name} ${owner}`);
    project.write({ 'migrations/1.sql': `${SCHEMA} create table more (id int);` });
    await project.pass();
    expect(await project.databases()).toEqual([bystanders[0], TEMPLATE, bystanders[1]]);
    expect(await project.databases()).not.toContain(outdated);
  });

  test('a failed or killed migration is never taken for a template', async () => {
    const migrate =
      "if (process.env.FAULT === 'throw') throw new Error('bad step in ' + url); if (process.env.FAULT) await until('never');";
    const project = await create({ 'write.test.js': writer() }, { migrate });
    const failed = await project.jest([], { env: { FAULT: 'throw' } });
    expect(failed.messages.write).toContain('the migration failed: bad step');
    expect(failed.stdout + failed.stderr).not.toContain(encodeURIComponent(project.password));

    const killed = project.startJest([], { env: { FAULT: 'hang' } });
    await eventually(() => project.markers('migrate').length === 2);
    killed.child.kill('SIGKILL');
    await killed.done;

    await project.pass();
    expect(project.markers('migrate')).toHaveLength(3);
    expect(await project.databases()).toEqual([TEMPLATE]);
  });

  test('the next file tries afresh after a failed migration, and after a restart of the server', async () => {
    const waits = writer(
      "if (!seen('restarted')) { mark('ready', name); await until('restarted'); }",
    );
    const project = await create(files('write', 4, waits), {
      migrate: "if (seen('migrate') === 1) throw new Error('a typo');",
    });
    const run = project.startJest(['-i']);
    const { name: interrupted } = await project.until('ready');
    await server.restart();
    project.mark('restarted', 'server');
    const { outcomes } = await run.done;
    // The restart also ends that file's own connection.
    delete outcomes[interrupted];
    expect(Object.values(outcomes).sort()).toEqual(['failed', 'passed', 'passed']);
    expect(await project.databases()).toEqual([TEMPLATE]);
  });

  test('without inputs each run migrates, and leaves nothing', async () => {
    const project = await create({ 'write.test.js': writer() }, { options: 'inputs: undefined' });
    await project.pass();
    await project.pass();
    expect([project.markers('migrate').length, await project.databases()]).toEqual([2, []]);
  });

  test("under exec, Jest uses the holder's database, and still resets it", async () => {
    const project = await create(files('write', 2, writer(MARK_DATABASE)));
    const script = `${PROBE} mark('on', new URL(process.env.DATABASE_URL).pathname.slice(1));
      require('child_process').execFileSync(process.execPath, [${JSON.stringify(project.jestBin)}, '-i']);`;
    passed(await project.cli(['exec', 'db', '--', process.execPath, '-e', script]));
    expect([project.markers('on').length, new Set(project.story(/^on/)).size]).toEqual([3, 1]);
    expect([project.markers('migrate').length, await project.databases()]).toEqual([1, [TEMPLATE]]);
  });

  test('under exec, the files of a copy find what globalSetup has seeded', async () => {
    const setup = `module.exports = () => require('child_process').execFileSync(process.execPath, ['-e',
      \`${POOL} query("${SCHEMA}").then(() => process.exit())\`]);`;
    const project = await create(
      { 'setup.js': setup, ...files('write', 2, writer()) },
      { schema: 'select 1', jest: { globalSetup: './setup.js' } },
    );
    passed(await project.cli(['exec', 'db', '--', process.execPath, project.jestBin, '-i']));
    expect(await project.databases()).toEqual([]);
  });

  describe('a migration', () => {
    const BY_VARIABLE = `${POOL} await query("create table more (id int)");`;
    const expectBaseUntouched = ({ database }) =>
      expect(server.query('select * from more', database)).rejects.toThrow(/exist/);

    test.each([
      ['itself', `{ ${BY_VARIABLE} }`],
      [
        'in a child process',
        `require('child_process').execFileSync(process.execPath, ['-e', ${JSON.stringify(
          `(async () => { ${BY_VARIABLE} process.exit(); })()`,
        )}]);`,
      ],
    ])('that reads DATABASE_URL %s reaches the template', async (_, migrate) => {
      const project = await create(
        { 'a.test.js': writer("await query('select * from more');") },
        { migrate },
      );
      await project.pass();
      await expectBaseUntouched(project);
    });

    test('reaches it from a child process that has the name of the base in its code', async () => {
      const project = await create(
        { 'a.test.js': writer("await query('select * from more');") },
        { migrate: "require('child_process').execSync('node cli.js');" },
      );
      project.write({
        'cli.js': `require('./pool')('${project.url}')('create table more (id int)').then(() => process.exit());`,
      });
      await project.pass();
      await expectBaseUntouched(project);
    });

    const withApp = (setUp) =>
      create(
        {
          'app.js': `${POOL} module.exports = query;`,
          'setup.js': `module.exports = async () => { require('./app'); ${setUp} };`,
          'a.test.js': writer("await query('select * from more');"),
        },
        {
          migrate: "await require('./app')('create table more (id int)').catch(() => {});",
          jest: { globalSetup: './setup.js' },
        },
      );

    test('reaches it through a pool that was made at import', async () => {
      const project = await withApp('');
      await project.pass();
      await expectBaseUntouched(project);
    });

    test('is refused a connection that globalSetup opened', async () => {
      const project = await withApp("await require('./app')('select 1');");
      const { messages } = await project.jest(['--forceExit']);
      expect(messages.a).toContain('Have it use the url that it is given');
      await expectBaseUntouched(project);
    });

    test('that leaves a Knex pool open does not keep Jest from exiting', async () => {
      const knex = JSON.stringify(path.join(ROOT, 'fixtures', 'apps', 'node_modules', 'knex'));
      const client = type === 'mysql' ? 'mysql2' : 'pg';
      const migrate = `await require(${knex})({ client: '${client}', connection: url }).raw('select 1');`;
      const project = await create({ 'a.test.js': writer() }, { migrate });
      expect((await project.pass()).stderr).not.toContain('did not exit');
    });
  });

  test('a holder that drops the base drops its copy, and is warned before it hands the base to a program', async () => {
    const project = await create(
      {
        'drops.test.js': file(
          `// @resource db\n${POOL.replace('URL)', 'URL.replace(/\\w+$/, process.env.ADMIN))')}`,
          `await query('drop database ' + process.env.BASE);
          await expect(require('./pool')(process.env.DATABASE_URL)('select 1')).rejects.toThrow(/not exist|Unknown/);`,
        ),
        'spawns.test.js': writer(
          "require('child_process').execFileSync('true', [process.env.BASE]);",
        ),
      },
      COPY,
    );
    const env = { BASE: project.database, ADMIN: type === 'postgres' ? 'postgres' : '' };
    const { stderr } = await project.pass(['-i'], { env });
    expect(stderr).toContain(`spawns.test.js is starting "true", and an argument points it at`);
    expect(await server.query('select * from items', project.database)).toHaveLength(1);
  });

  test("a variable that is set to the base keeps all but the name, and an environment may change the slot's options", async () => {
    const environment = `module.exports = class extends require('jest-environment-node').TestEnvironment {
      async setup() { await super.setup(); const { env } = this.global.process; env.DATABASE_URL = env.DATABASE_URL.replace('=one', '=two'); }
    };`;
    const body = `const own = new URL(process.env.DATABASE_URL);
      const set = (url) => ((process.env.DATABASE_URL = url), process.env.DATABASE_URL);
      const restricted = '${type}://reader:pw@localhost:' + own.port;
      expect(set(restricted + '/' + own.username + '?a=b')).toBe(restricted + own.pathname + '?a=b');
      const closed = '${type}://app@localhost:1/' + own.username;
      expect(set(closed)).toBe(closed);`;
    const project = await create(
      { 'environment.js': environment, 'a.test.js': file('// @resource db', body) },
      {
        ...COPY,
        options: "capacity: 2, envVar: false, env: { DATABASE_URL: '{url}?schema=one' }",
        jest: { testEnvironment: './environment.js' },
      },
    );
    await project.pass();
  });

  test("an environment's one pool follows its worker from slot to slot", async () => {
    const environment = `let query;
      module.exports = class extends require('jest-environment-node').TestEnvironment {
        async setup() { await super.setup(); this.global.query = query ??= require('./pool')(process.env.DATABASE_URL); }
      };`;
    const checks = `expect(process.env.DATABASE_URL).toContain((await query('${current}'))[0].name);
      mark('on', process.env.JEST_LANES_DB_SLOT);`;
    const project = await create(
      {
        'environment.js': environment,
        'first.test.js': file(`// @resource db\n//${' '.repeat(999)}`, checks),
        'between.test.js': file(`//${' '.repeat(500)}`, "await meet('taken', 2);").replace(
          '//',
          '/** @jest-environment node */ //',
        ),
        'second.test.js': file('// @resource db', checks),
      },
      {
        ...COPY,
        options: "capacity: 2, fresh: 'run'",
        jest: { testEnvironment: './environment.js' },
      },
    );
    const run = project.startJest(['-i']);
    await project.until('meet');
    // The first gets the free slot, and the second has the run give up its own.
    const [free] = [await project.hold('db'), await project.hold('db')];
    await free.release();
    project.mark('meet', 'taken');
    passed(await run.done);
    expect(project.story(/^on/)).toEqual(['on 1', 'on 2']);
  });

  test("a pool that is shared by locked tests lives through each test's reset", async () => {
    const project = await create({
      'a.test.js': `const { locked } = require('jest-runner-lanes/test');
        let query;
        test.each([1, 2, 3])('%i', locked('db', async () => {
          query ??= require('./pool')(process.env.DATABASE_URL);
          ${IS_FRESH} await query("insert into items values ('new')");
        }));`,
    });
    await project.pass();
  });

  test.each(['file', 'run'])(
    "a pool that an environment leaves open kills nothing, with fresh: '%s'",
    async (fresh) => {
      const environment = `module.exports = class extends require('jest-environment-node').TestEnvironment {
      async setup() { await super.setup(); this.global.query = require('./pool')(process.env.DATABASE_URL); }
    };`;
      const project = await create(
        { 'environment.js': environment, ...files('a', 2, file('// @resource db', IS_FRESH)) },
        { ...COPY, options: `fresh: '${fresh}'`, jest: { testEnvironment: './environment.js' } },
      );
      await project.pass(['-i']);
    },
  );

  test("an environment's connection from an earlier file does not lead to the base database either", async () => {
    const environment = `${POOL} module.exports = class extends require('jest-environment-node').TestEnvironment {
      async setup() { await super.setup(); this.global.query = query; }
    };`;
    const project = await create(
      {
        'environment.js': environment,
        'first.test.js': file(`// @resource other\n//${' '.repeat(999)}`, IS_FRESH),
        'second.test.js': file('// @resource db', "await query('delete from items');"),
      },
      { ...COPY, jest: { testEnvironment: './environment.js' } },
    );
    const { outcomes, messages } = await project.jest(['-i', '--forceExit']);
    // PostgreSQL copies the base only once that connection is gone.
    expect([outcomes.first, messages.second]).toEqual([
      'passed',
      type === 'postgres' ? '' : expect.stringContaining('which all slots share'),
    ]);
    expect(await server.query('select * from items', project.database)).toHaveLength(1);
  });

  test('copy starts from what globalSetup left, changes nothing there, and leaves nothing', async () => {
    const setup = `module.exports = () => require('child_process').execFileSync(process.execPath, ['-e',
      \`${POOL} query("update items set name = 'seed'").then(() => process.exit())\`]);`;
    const project = await create(
      { 'setup.js': setup, ...files('write', 5, writer("await meet('slots', 3);")) },
      {
        schema: SCHEMA.replace('seed', 'old'),
        options: 'capacity: 3',
        jest: { globalSetup: './setup.js' },
      },
    );
    await project.pass(['-w3']);
    expect(await server.query('select * from items', project.database)).toEqual([{ name: 'seed' }]);
    expect(await project.databases()).toEqual([]);
  });

  test("a copy's name ends in _test if the original's does, and a variable may leave that out", async () => {
    const body = `expect(process.env.DATABASE_URL).toMatch(/_lanes_.*_test$/);
      process.env.DB_NAME = process.env.DB_NAME.split('_')[0];
      expect((await query('${current}'))[0].name).toBe(process.env.DB_NAME + '_test');`;
    const other = writer().replace('process.env.DATABASE_URL', "$&.replace(/_1_test$/, '_2_test')");
    const project = await create(
      { ...files('a', 2, writer(body)), 'other.test.js': other },
      { ...COPY, ending: '_test', options: "env: { DB_NAME: '{database%_test}' }" },
    );
    const { outcomes, messages } = await project.jest(['-i']);
    expect(outcomes).toEqual({ a1: 'passed', a2: 'passed', other: 'failed' });
    expect(messages.other).toContain('belongs to another slot');
    expect(await project.databases()).toEqual([]);
  });

  test("fresh: 'run' makes one copy a slot", async () => {
    const counts = file(
      `// @resource db\n${POOL}`,
      `await query("insert into items values ('new')"); mark('rows', String((await query('select * from items')).length));`,
    );
    const project = await create(files('a', 3, counts), { ...COPY, options: "fresh: 'run'" });
    await project.pass(['-w2']);
    expect(project.story()).toEqual(['rows 2', 'rows 3', 'rows 4']);
  });

  test('in JSON, with the parts of the URL in a .env file that also overrides the slot', async () => {
    const app = `require('dotenv').config({ path: '.env.test', override: true, quiet: true });
      const { DB_USER, DB_PASSWORD, DB_PORT } = process.env;
      const url = () => \`${type}://\${DB_USER}:\${encodeURIComponent(DB_PASSWORD)}@127.0.0.1:\${DB_PORT}/\${process.env.DB_NAME}\`;
      const query = require('./pool')(url());`;
    const body = `process.env.DB_NAME = DB_USER;
      expect(process.env.DIRECT_URL).toBe(url());
      expect(process.env.DATABASE_URL).toBe('another');
      await meet('slots', 2);`;
    const project = await create(files('a', 2, writer(body).replace(POOL, app)), {
      ...COPY,
      options: false,
      env: { DATABASE_URL: 'another' },
    });
    const { database, password, url } = project;
    const db = {
      ...{ type, copy: true, capacity: 2, preload: true, envVar: false, ports: '${DB_PORT}' },
      url: `${type}://\${DB_USER}:\${DB_PASSWORD}@127.0.0.1:\${DB_PORT}/\${DB_NAME}`,
      env: { DB_NAME: '{database}', DIRECT_URL: '{url}' },
    };
    project.write({
      '.env.test': `DB_USER=${database}\nDB_PASSWORD='${password}'\nDB_PORT=${server.port}\nDB_NAME=${database}
        DIRECT_URL=${url.replace('127.0.0.1', 'localhost')}`,
      'jest-lanes.config.json': { envFile: '.env.test', resources: { db } },
    });
    await project.pass(['-w3']);
  });

  test("a holder's login to the base reaches its slot, and one to another slot's fails before its first query", async () => {
    const to = (url, more) => writer(more).replace('process.env.DATABASE_URL', url);
    const project = await create(
      {
        ...files('base', 3, to('process.env.DIRECT_URL', "await meet('slots', 2);")),
        'other.test.js': to("process.env.DATABASE_URL.replace(/_\\d$/, '_9')"),
      },
      { ...COPY, options: 'capacity: 2' },
    );
    const { outcomes, messages } = await project.jest(['-w2'], {
      env: { DIRECT_URL: project.url },
    });
    expect(outcomes).toEqual({
      base1: 'passed',
      base2: 'passed',
      base3: 'passed',
      other: 'failed',
    });
    expect(messages.other).toContain('belongs to another slot');
    expect(await server.query('select * from items', project.database)).toHaveLength(1);
  });

  test.each(['TLS', 'a Unix socket'])('so it does over %s, as do the copies', async (name) => {
    const body = `expect(await query(${JSON.stringify(way)})).toEqual([{ name: '${name}' }]);
      await meet('slots', 2);`;
    const project = await create(
      files('a', 3, writer(body).replace('DATABASE_URL', 'DIRECT_URL')),
      { ...COPY, options: 'capacity: 2' },
    );
    const url = project.url + ways()[name];
    await project.pass(['-w2'], { env: { DATABASE_URL: url, DIRECT_URL: url } });
    expect(await server.query('select * from items', project.database)).toHaveLength(1);
    expect(await project.databases()).toEqual([]);
  });

  test('each slot has a copy of each of `databases`, also of one that the files create and drop', async () => {
    const body = `const at = (ending) => require('./pool')(process.env.DIRECT_URL + ending);
      const { BASE } = process.env;
      await at('_shadow')("insert into items values ('new')");
      await query('create database ' + BASE + '_own');
      await at('_own')('create table t (id int)');
      await meet('slots', 2);
      expect(await at('_shadow')('select * from items')).toHaveLength(2);`;
    const project = await create(files('a', 2, writer(body)), {
      ...COPY,
      options:
        "capacity: 2, databases: ['_shadow', '_own'].map((ending) => process.env.BASE + ending)",
    });
    const { database, url } = project;
    await server.query(
      type === 'postgres'
        ? `create database ${database}_shadow owner ${database} template ${database}`
        : `create database ${database}_shadow; grant all on \`${database}\\_%\`.* to ${database};
           create table ${database}_shadow.items as select * from ${database}.items`,
    );
    await project.pass(['-w2'], { env: { DIRECT_URL: url, BASE: database } });
    expect(await server.query('select * from items', `${database}_shadow`)).toHaveLength(1);
    expect(await project.databases()).toEqual([`${database}_shadow`]);
  });

  test("a database that a test names after its slot's goes with it, and one from a crashed run is named", async () => {
    const body = `await query('create database ' + new URL(process.env.DATABASE_URL).pathname.slice(1) + '_shadow');`;
    const project = await create({ 'a.test.js': writer(body) }, COPY);
    const left = `${project.database}_lanes_${signed('0123456789ab')}_1_shadow`;
    await server.query(`create database ${left}`);
    expect((await project.pass()).stderr).toContain(`"${left}" is named after a slot`);
    expect(await project.databases()).toEqual([left]);
  });

  test("Sequelize's sync finds its foreign keys again where the name is hard-coded", async () => {
    const sequelize = JSON.stringify(
      path.join(ROOT, 'fixtures', 'apps', 'node_modules', 'sequelize'),
    );
    const body = `const db = new (require(${sequelize}))(process.env.DIRECT_URL, { logging: false });
      const [user, order] = ['user', 'order'].map((model) => db.define(model, {}));
      order.belongsTo(user);
      for (const _ of [1, 2, 3]) await db.sync({ alter: true });
      expect(await db.getQueryInterface().getForeignKeyReferencesForTable('orders')).toHaveLength(1);`;
    const project = await create({ 'a.test.js': writer(body) }, COPY);
    await project.pass([], { env: { DIRECT_URL: project.url } });
  });

  test.each(["'${CONTAINER_URL}'", 'process.env.CONTAINER_URL'])(
    'in watch mode, each run reads %s as globalSetup has just set it',
    async (url) => {
      const other = await create({}, { schema: SCHEMA.replace('seed', 'other') });
      const reads = file(
        `// @resource db\n${POOL}`,
        "mark('row', (await query('select * from items'))[0].name);",
      );
      const project = await create(
        { 'a.test.js': reads },
        {
          ...COPY,
          options: `url: ${url}, env: ({ database }) => ({ DB: database })`,
          jest: { globalSetup: './setup.js' },
        },
      );
      const down = project.url.replace(`:${server.port}`, ':1');
      project.write({
        'setup.js': `${PROBE} module.exports = () => {
        process.env.CONTAINER_URL = ${JSON.stringify([down, project.url, other.url])}[seen('run')];
        mark('run', 'jest');
      };`,
      });
      const run = project.watch([]);
      for (const count of [1, 2, 3]) {
        await eventually(() => run.stderr.split('Ran all test suites').length > count);
        // Jest drops a change that comes while it is still ending a run.
        const hasBegun = () => count === 3 || project.markers('run').length > count;
        for (let tick = 0; !hasBegun(); tick++, await sleep(100)) {
          if (tick % 50 === 0) project.write({ 'change.js': `// ${count} ${tick}` });
        }
      }
      expect(run.stderr).toContain('Could not connect to');
      expect(project.story(/^row/)).toEqual(['row seed', 'row other']);
    },
  );

  test.each([
    ["inputs: 'migrashuns'", 'the input "migrashuns" matches no file'],
    ['url: undefined', '`url` is undefined'],
    ["url: ''", '`url` is empty'],
    [`url: '${type}://app:\${NO_PASSWORD}@127.0.0.1:1/app'`, 'needs the variable NO_PASSWORD'],
  ])('%s fails the files that need the database, and no others', async (options, message) => {
    const project = await create(
      { 'write.test.js': writer(), 'unit.test.js': file() },
      { options },
    );
    const { outcomes, messages } = await project.jest(['-i']);
    expect(outcomes).toEqual({ write: 'failed', unit: 'passed' });
    expect(messages.write).toContain(message);
  });
}
