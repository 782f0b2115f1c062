import net from 'node:net';
import { freePort } from '../../fixtures/free-port';
import { useMariaDb } from '../support/mysql';
import { usePostgres } from '../support/postgres';
import { config, file, files, PROBE, Project, VERSIONS } from '../support/project';
import { startRedis } from '../support/redis';
import { onLoopback } from '../support/resources';

const postgres = usePostgres();
const mariadb = useMariaDb();

const MODES = ['-w2', '--runInBand'];
const ON_30 = { version: '30' };
/** Jest starts the largest file first. */
const FIRST = `//${' '.repeat(999)}`;
const pids = (project) => new Set(project.markers('begin').map(({ pid }) => pid)).size;

test.each(MODES)('with %s an unclosed BullMQ worker takes no later job', async (mode) => {
  const connection = JSON.stringify({ host: '127.0.0.1', port: await startRedis() });
  const project = new Project(
    {
      'leaky.test.js': file(
        `// @resource redis\n${FIRST}`,
        `const { Worker } = require('bullmq');
        await new Worker('mail', async () => mark('stolen', 'job'), { connection: ${connection} }).waitUntilReady();
        await span(name);`,
      ),
      'next.test.js': file(
        '// @resource redis',
        `const queue = new (require('bullmq').Queue)('mail', { connection: ${connection} });
        await queue.add('welcome', {});
        await span(name, () => sleep(400));
        expect(await queue.getWaitingCount()).toBe(1);
        await queue.close();`,
      ),
    },
    ON_30,
  );
  const { stderr } = await project.pass([mode]);
  expect(project.story()).toEqual(['begin leaky', 'end leaky', 'begin next', 'end next']);
  expect(stderr).toMatch(/ {4}leaky\.test\.js left a connection to port \d+, opened at ioredis\//);
  expect(stderr).not.toMatch(/next\.test\.js left|did not exit|force exited/);
  expect(pids(project)).toBe(1);
});

describe.each(MODES)('with %s a reset that cuts connections', (mode) => {
  const run = async (helper, reset) => {
    const project = new Project(
      {
        'db.ts': `type Unused = {\n  line: 2;\n};\n${helper}`,
        ...files(
          'a',
          3,
          file('// @resource db', "await require('./db.ts').ping(); await span(name);"),
        ),
        ...config(`{ resources: { db: { async reset() { ${reset} await sleep(50); } } } }`),
        'tsconfig.json': { compilerOptions: { isolatedModules: true, module: 'commonjs' } },
      },
      { ...ON_30, jest: { transform: { '\\.ts$': ['ts-jest', { diagnostics: false }] } } },
    );
    const { stderr } = await project.pass([mode]);
    expect(pids(project)).toBe(1);
    expect(stderr.match(/ left a/g)).toHaveLength(1);
    return stderr;
  };

  test('crashes nothing with a pg pool', async () => {
    const stderr = await run(
      `const pool = new (require('pg').Pool)({ connectionString: '${postgres.url()}' });
      export const ping = () => pool.query('select 1');`,
      `const admin = new (require('pg').Client)('${postgres.url()}');
      await admin.connect();
      await admin.query('select pg_terminate_backend(pid) from pg_stat_activity where datname is not null and pid <> pg_backend_pid()');
      await admin.end();`,
    );
    expect(stderr).toContain(
      `a1.test.js, a2.test.js, a3.test.js left a connection to port ${postgres.port}, opened at db.ts:5.`,
    );
  });

  test('crashes nothing with a mysql2 connection', async () => {
    const stderr = await run(
      `const connection = require('mysql2').createConnection('${mariadb.url()}');
      export const ping = () => connection.promise().query('select 1');`,
      `const admin = await require('mysql2/promise').createConnection('${mariadb.url()}');
      const [others] = await admin.query('select id from information_schema.processlist where id <> connection_id()');
      for (const { id } of others) await admin.query('kill ?', [id]);
      await admin.end();`,
    );
    expect(stderr).toContain(`port ${mariadb.port}, opened at db.ts:4.`);
  });
});

test('files that close their clients are not named', async () => {
  const body = `const pool = new (require('pg').Pool)({ connectionString: '${postgres.url()}' });
    const other = require('mysql2/promise').createPool('${mariadb.url()}');
    await Promise.all([pool.query('select 1'), other.query('select 1')]);
    const server = require('http').createServer((_, response) => response.end()).listen(0, '127.0.0.1');
    await require('events').once(server, 'listening');
    await (await fetch('http://127.0.0.1:' + server.address().port)).text();
    // As axios does, to a connection that Node's agent then keeps alive.
    const request = require('http').get('http://127.0.0.1:' + server.address().port).on('socket', (socket) => socket.on('error', () => {}));
    await require('events').once((await require('events').once(request, 'response'))[0].resume(), 'end');
    server.unref();
    await Promise.all([pool.end(), other.end()]);`;
  const project = new Project(files('a', 3, file('// @resource db', body)), ON_30);
  expect((await project.pass(['-i'])).stderr).not.toContain(' left ');
});

describe.each(VERSIONS)('on Jest %s', (version) => {
  test.each([
    ['an interval', 'setInterval(poll, 5);'],
    ['node:timers', "require('timers').setInterval(poll, 5);"],
    ['a loop of promises', 'void (async () => { for (;;) { await sleep(5); poll(); } })();'],
  ])('%s that a holder leaks reaches no resource, and fails no other file', async (_, leak) => {
    const server = net.createServer((socket) =>
      socket.on('error', () => {}).on('data', (text) => heard.push(String(text))),
    );
    const heard = [];
    const port = await onLoopback(server);
    const project = new Project(
      {
        'leaky.test.js': file(
          `// @resource api\n${FIRST}\nconst net = require('net');`,
          `const poll = () => {
            if (!seen('begin', 'innocent')) return;
            net.connect(${port}, '127.0.0.1').on('error', () => {}).end('late');
            Promise.reject(new Error('leaked'));
          };
          ${leak}`,
        ),
        'innocent.test.js': file('', 'await span(name, () => sleep(200));'),
        'jest-lanes.config.json': { resources: { api: { ports: port } } },
      },
      { version },
    );
    await project.pass(['-i', '--forceExit']);
    expect(heard).toEqual([]);
  });

  test.each(MODES)(
    'with %s a server that is left listening is closed, on a warm worker',
    async (mode) => {
      const port = await freePort();
      const body = `const server = require('http').createServer((_, response) => response.end(name));
      await require('events').once(server.listen(${port}, '127.0.0.1'), 'listening');
      expect(await (await fetch('http://127.0.0.1:${port}')).text()).toBe(name);
      await span(name);`;
      const project = new Project(files('leak', 3, file('// @resource api', body)), { version });
      expect((await project.pass([mode])).stderr).toContain(
        `leak3.test.js left a server listening on port ${port}, opened at leak3.test.js:5.`,
      );
      expect(pids(project)).toBe(1);
    },
  );
});

test("a test's claim is enough for its file's leaks to be cut off", async () => {
  const port = await startRedis();
  const project = new Project(
    {
      'a.test.js': `const { locked } = require('jest-runner-lanes/test');
      const redis = new (require('ioredis'))(${port}, '127.0.0.1');
      test('it', locked('redis', () => redis.ping()));`,
    },
    ON_30,
  );
  expect((await project.pass()).stderr).toContain(`a.test.js left a connection to port ${port}`);
});

test("an environment's pool, and what a file with no claim leaves, are left alone", async () => {
  const environment = `const pool = new (require('pg').Pool)({ connectionString: '${postgres.url()}', max: 1 });
    module.exports = class extends require('jest-environment-node').TestEnvironment {
      async setup() { await super.setup(); this.global.pool = pool; }
    };`;
  const usesPool = file(
    '// @resource db',
    `mark('backend', (await pool.query('select pg_backend_pid()')).rows[0].pg_backend_pid);
    await until('tick', 'free', seen('tick') + 2);`,
  );
  const project = new Project(
    {
      'environment.js': environment,
      'free.test.js': `${FIRST}\n${PROBE} test('it', () => void setInterval(() => mark('tick', 'free'), 10));`,
      ...files('db', 2, usesPool),
    },
    { ...ON_30, jest: { testEnvironment: './environment.js' } },
  );
  const { stderr } = await project.pass(['-i', '--forceExit']);
  expect(new Set(project.story(/backend/)).size).toBe(1);
  expect(stderr).not.toContain(' left ');
});

test('the timer of a holder that never connected runs no more, and --detectOpenHandles names it', async () => {
  const project = new Project({
    'leaky.test.js': file(
      `// @resource uploads\n${FIRST}`,
      "setInterval(() => seen('begin', 'next') && mark('wrote', name), 5);",
    ),
    'next.test.js': file('// @resource uploads', 'await span(name, () => sleep(100));'),
  });
  const { results } = await project.pass(['--detectOpenHandles', '--forceExit']);
  expect([results.openHandles.length, project.markers('wrote')]).toEqual([1, []]);
});

test("an environment's server stays, also when a test has given it a listener", async () => {
  const port = await freePort();
  const environment = `let server;
    module.exports = class extends require('jest-environment-node').TestEnvironment {
      async setup() {
        await super.setup();
        this.global.server = server ??= require('http').createServer().listen(${port}, '127.0.0.1').unref();
      }
    };`;
  const answers = `server.removeAllListeners('request').on('request', (_, response) => response.end(name));
    expect(await (await fetch('http://127.0.0.1:${port}')).text()).toBe(name);`;
  const project = new Project(
    { 'environment.js': environment, ...files('a', 2, file('// @resource api', answers)) },
    { jest: { testEnvironment: './environment.js' } },
  );
  await project.pass(['-i']);
});

test('a leaked rejection fails no file that Jest has just compiled', async () => {
  const leak = "void (async () => { await until('begin', 'next'); throw new Error('leaked'); })();";
  const project = new Project(
    {
      'leaky.test.js': file(`// @resource db\n${FIRST}`, leak),
      'next.test.js': file('', 'await span(name, () => sleep(100));'),
    },
    { jest: { transform: undefined } },
  );
  await project.pass(['-i']);
});
