// The recipes for each stack.
import fs from 'node:fs';
import path from 'node:path';
import { copyApp } from '../../fixtures/apps/copy';
import { examples } from '../support/manual';
import { usePostgres } from '../support/postgres';
import { file, files, passed, Project, rival, TOOLS } from '../support/project';
import { afterTest, writeFiles } from '../support/resources';

const recipe = (heading) => examples('docs/guides/recipes.md', heading);
const postgres = usePostgres();

test.each([
  ['NestJS with TypeORM', 'helpdesk'],
  ['Mongoose', 'recipes'],
])('%s', async (heading, app) => {
  const project = new Project({}, { version: '30', jest: false });
  const cwd = project.path('app');
  afterTest((await copyApp(app, cwd)).stop);
  writeFiles(cwd, recipe(heading));
  const env = { NODE_OPTIONS: app === 'recipes' ? '--experimental-vm-modules' : '' };
  const { stderr } = await project.pass(['--runner=lanes', '-w2'], { cwd, env });
  expect(stderr).toMatch(/db +\d+ files, .* over 4 slots/);
});

test('Prisma', async () => {
  await postgres.query('create database prisma');
  await postgres.query('create table "User" (name text primary key)', 'prisma');
  const body = `await prisma.user.create({ data: { name } });
    await meet('written', 2);
    expect(await prisma.user.findMany()).toEqual([{ name }]);`;
  const project = new Project({}, { jest: false, env: { DATABASE_URL: undefined } });
  const cwd = writeFiles(project.path('app'), {
    'package.json': { jest: { runner: 'lanes', transform: {}, testTimeout: 40_000 } },
    ...recipe('Prisma'),
    '.env': `DATABASE_URL=${postgres.url('prisma')}?schema=public`,
    'prisma/schema.prisma': `generator client {
          provider = "prisma-client-js"
          output = "../generated"
        }
        datasource db {
          provider = "postgresql"
        }
        model User {
          name String @id
        }`,
    'src/db.js': `require('dotenv').config({ quiet: true });
        const adapter = new (require('@prisma/adapter-pg').PrismaPg)({ connectionString: process.env.DATABASE_URL });
        module.exports = new (require('../generated').PrismaClient)({ adapter });`,
    ...files('a', 3, file("const prisma = require('./src/db');", body)),
  });
  fs.symlinkSync(TOOLS, path.join(cwd, 'node_modules'));
  // Generating the client needs no engine, but Prisma would download one, and report its use.
  const env = { PRISMA_SCHEMA_ENGINE_BINARY: process.execPath, CHECKPOINT_DISABLE: '1' };
  passed(
    await project.node([path.join(TOOLS, 'prisma/build/index.js'), 'generate'], { cwd, env }).done,
  );
  await project.pass(['-w2', '--no-cache'], { cwd });
});

test('Testcontainers, with a server of our own in place of the container', async () => {
  await postgres.query('create database container');
  const body = `const client = new (require('pg').Client)(process.env.DATABASE_URL);
    await client.connect();
    await client.query('insert into users values ($1)', [name]);
    await meet('written', 2);
    expect((await client.query('table users')).rows).toEqual([{ name }]);`;
  const project = new Project(
    {
      ...recipe('Testcontainers'),
      'packages/@testcontainers/postgresql/index.js': `exports.PostgreSqlContainer = class {
        start = async () => ({ getConnectionUri: () => '${postgres.url('container')}' });
      };`,
      'migrate.js': `exports.migrate = async (url) => {
        const client = new (require('pg').Client)(url);
        await client.connect();
        await client.query('create table users (name text)').finally(() => client.end());
      };`,
      'a.int.test.js': file('', body),
      'b.int.test.js': file('', body),
    },
    { jest: false },
  );
  await project.pass(['-w2', '--no-cache', '--testTimeout=40000'], {
    env: { NODE_PATH: project.path('packages') },
  });
});

test('a monorepo', async () => {
  const contents = recipe('A monorepo');
  const project = new Project(
    { ...contents, 'package.json': { workspaces: ['packages/*'] } },
    { jest: false },
  );
  const runs = ['api', 'web'].map((name) => {
    project.write({
      [`packages/${name}/package.json`]: { name },
      [`packages/${name}/jest.config.js`]: contents['packages/api/jest.config.js'],
      [`packages/${name}/test/db/${name}.test.js`]: rival(),
    });
    return project.pass(['--testTimeout=40000'], { cwd: project.path('packages', name) });
  });
  await Promise.all(runs);
  expect(project.peak()).toBe(1);
});
