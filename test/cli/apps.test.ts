import fs from 'node:fs';
import { cloneApp, copyApp, PASSWORD } from '../../fixtures/apps/copy';
import { passed, Project } from '../support/project';
import { afterTest, tempFolder } from '../support/resources';

jest.setTimeout(300_000);

/** Runs the one command and commits its edits. The script then runs as in CI: in a clone, on new servers and a cold cache. */
async function moveOver(
  name,
  { hasPasswordInCode = false, isProved = true, script = 'test' } = {},
) {
  const project = new Project({}, { version: '30', jest: false, env: { DATABASE_URL: undefined } });
  const [cwd, clone] = [project.path('app'), project.path('ci', 'checkout')];
  const laptop = await copyApp(name, cwd);
  afterTest(laptop.stop);
  // Whether it would gain depends on this machine's load.
  const args = [
    'discover',
    '--write',
    '--slots=4',
    '--force',
    ...(isProved ? [] : ['--no-verify']),
  ];
  const { stdout, stderr } = passed(
    await project.cli(args, { cwd, env: { ...laptop.env, TMPDIR: tempFolder() } }),
  );
  expect(stderr.split(/Running on \d/)).toHaveLength(isProved ? 2 : 1);
  const config = project.read(`app/${/\S*jest-lanes\.config\.json/.exec(stdout)[0]}`);
  for (const spelling of [PASSWORD, encodeURIComponent(PASSWORD)]) {
    expect((hasPasswordInCode ? '' : config) + stdout + stderr).not.toContain(spelling);
  }
  expect(config).not.toContain(project.dir);

  await laptop.stop();
  const ci = await cloneApp(name, cwd, clone);
  afterTest(ci.stop);
  fs.rmSync(cwd, { recursive: true });
  const env = { ...ci.env, CI: 'true', TMPDIR: tempFolder() };
  const { stderr: summary } = passed(await project.npm(['run', script], { cwd: clone, env }));
  expect(summary).toMatch(/^Lanes: .* on \d+ workers[^]* over 4 slots/m);
  return { ...JSON.parse(config), summary };
}

test('NestJS on TypeORM and MariaDB, with a query log and a .env.test', async () => {
  const { envFile, resources, summary } = await moveOver('helpdesk', { isProved: false });
  expect([envFile, resources]).toEqual([
    '.env.test',
    {
      mysql: {
        ...{ type: 'mysql', copy: true, fresh: 'run', capacity: 4, envVar: false, optional: true },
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
  const { resources, summary } = await moveOver('shortener');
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

test('Express on Mongoose, which adds an ending to the name in its URL', async () => {
  const { resources } = await moveOver('recipes');
  expect(resources.mongodb).toMatchObject({
    ...{ type: 'mongodb', url: '${MONGODB_URL}', databases: ['recipes-test'], capacity: 4 },
  });
});
