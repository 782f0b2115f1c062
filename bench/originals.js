// What the check of the originals costs, whether it cries wolf, and how copies grow with their original.
const { execFileSync, spawn } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const path = require('node:path');
const Redis = require('ioredis');
const { createConnection } = require('mysql2/promise');
const { Client } = require('pg');
const { Statements } = require('../dist/resources/mysql/statements');
const { KINDS } = require('../dist/resources/kinds');
const { turnStatements } = require('../dist/resources/postgres/statements');
const { freePort } = require('../fixtures/free-port');
const { startMysql } = require('../fixtures/mysql-server');
const { startPostgres } = require('../fixtures/postgres-server');
const { figure, inTurn, median, print, speedUp, warmUp } = require('./measure');
const { onLanes, withFolder, withSuite } = require('./workspace');

const CLEAN_RUNS = 100;
const TABLES = [...Array(20).keys()].map((index) => `t${index}`);
const MANY_FILES = 50_000;

function fillFolder(folder, count) {
  for (let index = 0; index < count; index++) {
    if (index % 100 === 0) fs.mkdirSync(path.join(folder, `${index / 100}`), { recursive: true });
    fs.writeFileSync(path.join(folder, `${Math.floor(index / 100)}`, `${index}`), 'x'.repeat(1000));
  }
}

/** Each lends `use` a small original. `stir` gives the server work of its own to do there, and `grow` makes it large. */
const ORIGINALS = {
  async PostgreSQL(use) {
    const server = await startPostgres();
    const query = async (text, database = 'shop') => {
      const client = new Client(server.url(database));
      await client.connect();
      return (await client.query(text).finally(() => client.end())).rows;
    };
    const eager = ['autovacuum_naptime = 1', 'autovacuum_vacuum_threshold = 0'];
    for (const text of [
      'create database shop',
      ...eager.map((each) => `alter system set ${each}`),
      'select pg_reload_conf()',
    ]) {
      await query(text, 'postgres');
    }
    const rows = (count) =>
      `select n as id, repeat('x', 100) as text from generate_series(1, ${count}) n`;
    await query(TABLES.map((name) => `create table ${name} as ${rows(500)}`).join(';'));
    await use({
      resource: { type: 'postgres', url: server.url('shop'), copy: true, fresh: 'run' },
      stir: () => query(TABLES.map((name) => `update ${name} set id = id`).join(';')),
      grow: () =>
        query(`create table large as ${rows(7_600_000)}; create table medium as ${rows(200_000)}`),
    }).finally(server.stop);
  },

  async MySQL(use) {
    const server = await startMysql(['--skip-log-bin']);
    const client = await createConnection({
      uri: server.url(),
      multipleStatements: true,
      allowPublicKeyRetrieval: true,
    });
    const rows =
      "select a.n * 500 + b.n as id, repeat('x', ?) as text from numbers a, numbers b where a.n < ?";
    await client.query(`create database shop; use shop; create table numbers (n int);
      insert into numbers values ${[...Array(500).keys()].map((n) => `(${n})`)}`);
    for (const name of TABLES) await client.query(`create table ${name} as ${rows}`, [100, 1]);
    await use({
      resource: { type: 'mysql', url: server.url('shop'), copy: true, fresh: 'run' },
      stir: () => client.query('update t0 set id = id + 1; flush tables'),
      grow: () =>
        client.query(
          `create table large as ${rows}; create table medium as ${rows}`,
          [4000, 500, 100, 350],
        ),
    }).finally(() => client.end().then(server.stop));
  },

  async Redis(use) {
    const port = await freePort();
    const server = spawn('redis-server', ['--bind', '127.0.0.1', '--port', port, '--save', '']);
    await once(server.stdout, 'data');
    const client = new Redis(port, '127.0.0.1').on('error', () => {});
    const fill = (count, command) =>
      client.eval(`for n = 1, ${count} do redis.call(${command}) end`, 0);
    await fill(500, "'set', n, string.rep('x', 100)");
    await use({
      resource: { type: 'redis', url: `redis://127.0.0.1:${port}`, fresh: 'run' },
      stir: () => fill(200, "'set', 'session' .. n, n, 'px', 15 * n"),
      grow: (count = 1_000_000, bytes = 1000) => fill(count, `'set', n, string.rep('x', ${bytes})`),
    }).finally(() => {
      client.disconnect();
      server.kill('SIGKILL');
    });
  },

  'a folder': (use) =>
    withFolder({}, (outer) => {
      const folder = path.join(outer, 'uploads');
      fillFolder(folder, 200);
      return use({
        resource: { type: 'path', path: folder, fresh: 'run' },
        stir: () => fs.readFileSync(path.join(folder, '0', '0')),
        grow: () => fillFolder(folder, MANY_FILES),
      });
    }),
};

async function timeOf(work) {
  const start = performance.now();
  await work();
  return { ms: performance.now() - start };
}

/** Lends `use` a function that runs four files on two slots. */
function withRuns(resource, use) {
  const test = "test('it', () => new Promise((done) => setTimeout(done, 200)));";
  const files = Object.fromEntries([1, 2, 3, 4].map((n) => [`${n}.test.js`, test]));
  return withSuite({ files }, (jest) =>
    use((onOriginalChange) => {
      const it = { ...resource, capacity: 2, match: '*.test.js', onOriginalChange };
      return jest(onLanes(2), { lanes: { resources: { it } } });
    }),
  );
}

const hooksOf = (resource) => KINDS[resource.type]().resource(resource);
const CONTEXT = {
  resource: 'it',
  slot: 1,
  rootDir: __dirname,
  signal: new AbortController().signal,
};

async function originals() {
  for (const [name, withOriginal] of Object.entries(ORIGINALS)) {
    await withOriginal(async ({ resource, grow }) => {
      await withRuns(resource, async (run) => {
        const contenders = { on: () => run('fail'), off: () => run('ignore') };
        await warmUp(contenders);
        const { on, off } = await inTurn(contenders, 15);
        const more = median(on.map(({ ms }, round) => ms - off[round].ms));
        figure(`${name}: the check adds`, more, ' ms', { atMost: 100 });
      });
      await grow();
      const check = async () => (await hooksOf(resource).standIns.fingerprint(CONTEXT)).changes();
      const { large } = await inTurn({ large: () => timeOf(check) }, 3);
      figure(`${name}: both looks at a large one`, median(large.map(({ ms }) => ms)), ' ms', {
        atMost: 2000,
      });
    });
  }
}

async function falseAlarms() {
  for (const [name, withOriginal] of Object.entries(ORIGINALS)) {
    await withOriginal(({ resource, stir }) =>
      withRuns(resource, async (run) => {
        let alarms = 0;
        for (let count = 0; count < CLEAN_RUNS; count++) {
          await stir();
          if (/original of/.test((await run('warn')).stderr)) alarms++;
        }
        figure(`${name}: alarms in ${CLEAN_RUNS} clean runs`, alarms, '', { atMost: 0 });
      }),
    );
  }
}

/** The time to make one slot. */
async function timeOfCopy(resource) {
  const { setup, reset, teardown } = hooksOf(resource);
  return timeOf(async () => {
    await setup(CONTEXT);
    await reset(CONTEXT);
  }).finally(() => teardown(CONTEXT));
}

async function copies() {
  await ORIGINALS['a folder'](async ({ resource, grow }) => {
    grow();
    const target = `${resource.path}-copy`;
    const { ours, cp } = await inTurn({
      ours: () => timeOfCopy(resource),
      cp: () =>
        timeOf(() => execFileSync('cp', ['-a', resource.path, target])).finally(() =>
          execFileSync('rm', ['-r', target]),
        ),
    });
    figure(`${MANY_FILES} files: time against cp -a`, speedUp(cp, ours), 'x', { atMost: 2 });
  });
  await ORIGINALS.Redis(async ({ resource, grow }) => {
    for (const count of [25_000, 100_000]) {
      await grow(count, 100);
      figure(`${count} Redis keys`, (await timeOfCopy(resource)).ms, ' ms');
    }
  });
  const statements = {
    'MySQL, qualified INSERTs': (MB) =>
      new Statements().turn(
        `insert into shop.items values (1, '${'x'.repeat(110)}');`.repeat(7000 * MB),
        'shop',
        'copy',
      ),
    'PostgreSQL, one literal': (MB) =>
      turnStatements(
        `insert into notes values ('${'database shop '.repeat(75_000 * MB)}')`,
        'shop',
        'copy',
      ),
  };
  for (const [name, turn] of Object.entries(statements)) {
    const times = [];
    for (const MB of [1.5, 12]) {
      times.push(`${MB} MB in ${Math.round((await timeOf(() => turn(MB))).ms)} ms`);
    }
    print(name, times.join(', '));
  }
}

module.exports = { originals, 'false-alarms': falseAlarms, copies };
