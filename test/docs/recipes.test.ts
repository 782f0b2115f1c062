import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import { freePort } from '../../fixtures/free-port';
import { examples } from '../support/manual';
import { usePostgres } from '../support/postgres';
import { file, files, Project } from '../support/project';
import { startRedis } from '../support/redis';

const recipe = (heading) => examples('docs/guides/hooks.md', heading);

/** Six files on four slots: four run at once, and two follow on slots that have been used. */
async function runSix(contents, resource, body, env = {}) {
  const suite = files('a', 6, file(`// @resource ${resource}`, body));
  const project = new Project({ ...contents, ...suite }, { env });
  expect((await project.pass(['-w4'])).results.numPassedTests).toBe(6);
  return project;
}

const ALL_SLOTS_BUSY = "await meet('slots', 4);";

describe('PostgreSQL', () => {
  const server = usePostgres();

  beforeAll(async () => {
    await server.query('create database app');
    await server.query('create table users (name text)', 'app');
  });

  test.each(['From a copy', 'From migrations'])(
    '%s, each file has a database of its own',
    (heading) =>
      runSix(
        {
          ...examples('docs/guides/databases.md', heading),
          'migrations/1.sql': 'create table users (name text)',
          'migrate.js': `exports.migrate = async ({ url }) => {
          const client = new (require('pg').Client)(url);
          await client.connect();
          await client.query(require('fs').readFileSync('migrations/1.sql', 'utf8'));
          await client.end();
        };`,
        },
        'db',
        `const client = new (require('pg').Client)(process.env.DATABASE_URL);
       await client.connect();
       await client.query('insert into users values ($1)', [name]);
       ${ALL_SLOTS_BUSY}
       expect((await client.query('table users')).rows).toEqual([{ name }]);
       await client.end();`,
        { DATABASE_URL: server.url('app') },
      ),
  );
});

test('a SQLite file', async () => {
  const project = await runSix(
    {
      ...recipe('A SQLite file'),
      'migrate.js': `exports.migrate = (path) => {
        const db = new (require('node-sqlite3-wasm').Database)(path);
        db.exec('create table users (name text)');
        db.close();
      };`,
    },
    'db',
    `const db = new (require('node-sqlite3-wasm').Database)(process.env.SQLITE_FILE);
     db.run('insert into users values (?)', name);
     ${ALL_SLOTS_BUSY}
     expect(db.all('select * from users')).toEqual([{ name }]);
     db.close();`,
  );
  expect(fs.readdirSync(project.path('tmp'))).toEqual([]);
});

test('Redis database numbers', async () => {
  const REDIS_PORT = await startRedis();
  await runSix(
    recipe('Redis database numbers'),
    'redis',
    `const redis = new (require('ioredis'))(process.env.REDIS_URL);
     await redis.set(name, 1);
     ${ALL_SLOTS_BUSY}
     expect(await redis.keys('*')).toEqual([name]);
     await redis.quit();`,
    { REDIS_PORT },
  );
});

const fourPorts = () => Promise.all([freePort(), freePort(), freePort(), freePort()]);
const replacing = ({ 'jest-lanes.config.js': source }, ...pairs) => ({
  'jest-lanes.config.js': pairs.reduce(
    (text, [from, to]) => text.replace(from, JSON.stringify(to)),
    source,
  ),
});
const serving = (
  port,
) => `const server = require('http').createServer((_, response) => response.end(name));
  await new Promise((done) => server.listen(${port}, '127.0.0.1', done));
  ${ALL_SLOTS_BUSY}
  expect(await (await fetch('http://127.0.0.1:' + ${port})).text()).toBe(name);
  server.close();`;

test('a range of ports', async () => {
  const contents = replacing(recipe('A range of ports'), [
    '[4001, 4002, 4003, 4004]',
    await fourPorts(),
  ]);
  await runSix(contents, 'http', serving('process.env.PORT'));
});

test('a server in each file', async () => {
  const port = await freePort();
  await runSix(
    replacing(examples('docs/guides/ports.md', 'A server in each file'), ['3000', port]),
    'web',
    serving(port),
  );
});

test('a Redis server for each slot', async () => {
  const [fixed, ports] = [await freePort(), await fourPorts()];
  await runSix(
    replacing(
      examples('docs/guides/ports.md', 'A server for each slot'),
      ['[6391, 6392, 6393, 6394]', ports],
      [/6379(?=:)/, fixed],
    ),
    'redis',
    `const redis = new (require('ioredis'))(${fixed});
     await redis.set(name, 1);
     ${ALL_SLOTS_BUSY}
     expect(await redis.keys('*')).toEqual([name]);`,
  );
  for (const port of ports) {
    await expect(once(net.connect(port, '127.0.0.1'), 'connect')).rejects.toThrow('ECONNREFUSED');
  }
});
