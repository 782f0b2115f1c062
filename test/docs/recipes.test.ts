import fs from 'node:fs';
import { freePort } from '../../fixtures/postgres-server';
import { examples } from '../support/manual';
import { usePostgres } from '../support/postgres';
import { file, files, Project } from '../support/project';
import { redis, startRedis } from '../support/redis';

const recipe = (heading) => examples('docs/databases.md', heading);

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

  test('gives each file a migrated database of its own', () =>
    runSix(
      {
        ...recipe('PostgreSQL'),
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
      { DATABASE_URL: server.url() },
    ));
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

redis.test('Redis database numbers', async () => {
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

test('a range of ports', async () => {
  const ports = await Promise.all([freePort(), freePort(), freePort(), freePort()]);
  const { 'jest-lanes.config.js': source } = recipe('A range of ports');
  await runSix(
    { 'jest-lanes.config.js': source.replace('[4001, 4002, 4003, 4004]', JSON.stringify(ports)) },
    'http',
    `const server = require('http').createServer((_, response) => response.end(name));
     await new Promise((done) => server.listen(process.env.PORT, '127.0.0.1', done));
     ${ALL_SLOTS_BUSY}
     expect(await (await fetch('http://127.0.0.1:' + process.env.PORT)).text()).toBe(name);
     server.close();`,
  );
});
