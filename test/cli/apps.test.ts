import fs from 'node:fs';
import { copyApp, PASSWORD } from '../../fixtures/apps/copy';
import { passed, Project } from '../support/project';
import { startRedis } from '../support/redis';
import { afterTest } from '../support/resources';

jest.setTimeout(300_000);

/** Runs the one command, and then the script. Whether that leaves the band depends on this machine's load. */
async function moveOver(
  name,
  { env = {}, script = 'test', hasPasswordInCode = false, isProved = true } = {},
) {
  const project = new Project(
    {},
    { version: '30', jest: false, env: { DATABASE_URL: undefined, ...env } },
  );
  const cwd = project.path('app');
  project.env.TMPDIR = project.path('tmp');
  fs.mkdirSync(project.env.TMPDIR);
  afterTest(await copyApp(name, cwd));
  const { stdout, stderr } = passed(
    await project.cli(
      [
        'discover',
        '--write',
        '--slots',
        '4',
        '--script',
        script,
        '--keep-scripts',
        ...(isProved ? [] : ['--no-verify']),
      ],
      { cwd },
    ),
  );
  expect(stderr.split('Running on')).toHaveLength(isProved ? 2 : 1);
  const config = project.read(`app/${/\S*jest-lanes\.config\.json/.exec(stdout)[0]}`);
  for (const spelling of [PASSWORD, encodeURIComponent(PASSWORD)]) {
    expect((hasPasswordInCode ? '' : config) + stdout + stderr).not.toContain(spelling);
  }
  // For the larger ones, this run stands in for the proof.
  const { stderr: summary } = isProved
    ? passed(await project.npm(['run', script], { cwd }))
    : await project.pass(['-w3', '--forceExit'], { cwd });
  return { ...JSON.parse(config), summary };
}

test('NestJS on TypeORM and MariaDB, with a query log and a .env.test', async () => {
  const { envFile, resources, summary } = await moveOver('helpdesk', { isProved: false });
  expect([envFile, resources]).toEqual([
    '.env.test',
    {
      mysql: {
        ...{ type: 'mysql', copy: true, fresh: 'run', capacity: 4, envVar: false },
        url: 'mysql://${DB_USERNAME}:${DB_PASSWORD}@${DB_HOST}:${DB_PORT}/${DB_DATABASE}',
        env: { DB_DATABASE: '{database}' },
        ports: ['${DB_PORT}'],
        imports: ['mysql2'],
      },
    },
  ]);
  expect(summary).toMatch(/mysql +12 files, .* over 4 slots/);
});

test('Express on PostgreSQL, with a pool that is never closed and a globalSetup that migrates', async () => {
  expect((await moveOver('bookshop', { isProved: false })).summary).toMatch(
    / 12 files, .* over 4 slots/,
  );
});

test('a workspace of two projects, with a fixed port and ioredis at import', async () => {
  const env = { REDIS_URL: `redis://127.0.0.1:${await startRedis()}` };
  const { resources, summary } = await moveOver('shortener', { env });
  expect(resources.redis).toMatchObject({ type: 'redis', url: '${REDIS_URL}' });
  expect(summary).toMatch(/redis +\d+ files, .* over 4 slots/);
  expect(summary).toMatch(/port-\d+ +3 files, .* over 4 slots/);
});

test('NestJS on PostgreSQL with two roles and BullMQ, through cross-env', async () => {
  const { resources } = await moveOver('payroll', { script: 'test:e2e' });
  expect(resources).toMatchObject({
    postgres: { url: '${OWNER_DATABASE_URL}', capacity: 4 },
    redis: { type: 'redis', capacity: 4 },
  });
});

test('Express as ES modules, with the name and the password in its code', async () => {
  const { resources } = await moveOver('lending', { hasPasswordInCode: true });
  expect(resources.postgres).toMatchObject({
    url: expect.stringMatching(/lending_test$/),
    capacity: 4,
  });
});

test('Sequelize on one SQLite file, with an uploads folder and a shell script', async () => {
  const { resources } = await moveOver('gallery');
  expect(resources).toMatchObject({
    'file-data-test-sqlite': { type: 'path', path: 'data/test.sqlite', capacity: 4 },
    'file-uploads': { type: 'path', path: 'uploads', capacity: 4 },
  });
});
