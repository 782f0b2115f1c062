import fs from 'node:fs';
import { copyApp, PASSWORD } from '../../fixtures/apps/copy';
import { passed, Project } from '../support/project';
import { redis, startRedis } from '../support/redis';
import { afterTest, testWith } from '../support/resources';

jest.setTimeout(300_000);

/** Runs the one command, and then the one that it says to run. */
async function moveOver(name, env = {}) {
  const project = new Project(
    {},
    { version: '30', jest: false, env: { DATABASE_URL: undefined, ...env } },
  );
  const cwd = project.path('app');
  project.env.TMPDIR = project.path('tmp');
  fs.mkdirSync(project.env.TMPDIR);
  afterTest(await copyApp(name, cwd));
  const { stdout, stderr } = passed(
    await project.cli(['discover', '--write', '--slots', '4'], { cwd }),
  );
  expect(stderr.match(/Running on/g)).toHaveLength(1);
  const args = /From now on, run: npx jest (.*)/.exec(stdout)[1].split(' ');
  const config = project.read('app/jest-lanes.config.json');
  for (const spelling of [PASSWORD, encodeURIComponent(PASSWORD)]) {
    expect(config + stdout + stderr).not.toContain(spelling);
  }
  return {
    stdout,
    config: JSON.parse(config),
    summary: (await project.pass(args, { cwd })).stderr,
  };
}

testWith('mariadbd').test(
  'NestJS on TypeORM and MariaDB, with a query log and a .env.test',
  async () => {
    const { config, summary } = await moveOver('helpdesk');
    expect(config).toEqual({
      envFile: '.env.test',
      resources: {
        mysql: {
          ...{ type: 'mysql', copy: true, fresh: 'run', capacity: 4, envVar: false },
          url: 'mysql://${DB_USERNAME}:${DB_PASSWORD}@${DB_HOST}:${DB_PORT}/${DB_DATABASE}',
          env: { DB_DATABASE: '{database}' },
          ports: ['${DB_PORT}'],
          imports: ['mysql2'],
        },
      },
    });
    expect(summary).toMatch(/mysql +12 files, .* over 4 slots/);
  },
);

test('Express on PostgreSQL, with a pool that is never closed and a globalSetup that migrates', async () => {
  const { stdout, summary } = await moveOver('bookshop');
  expect(summary).toMatch(/ 12 files, .* over 4 slots/);
  expect(stdout).toMatch(/--maxWorkers=\d+ in place of --runInBand in package.json, line 5/);
});

redis.test('a workspace of two projects, with a fixed port and ioredis at import', async () => {
  const port = await startRedis();
  const { stdout, config, summary } = await moveOver('shortener', {
    REDIS_URL: `redis://127.0.0.1:${port}`,
  });
  expect(config.resources.redis).toMatchObject({ type: 'redis', url: '${REDIS_URL}' });
  expect(summary).toMatch(/redis +\d+ files, .* over 4 slots/);
  expect(stdout).not.toContain('--runner');
  expect(summary).toMatch(/port-\d+ +3 files, .* over 4 slots/);
});
