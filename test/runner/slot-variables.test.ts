import net from 'node:net';
import { config, file, files, PROBE, Project } from '../support/project';
import { onLoopback } from '../support/resources';

const DOTENV = `require(${JSON.stringify(require.resolve('dotenv'))}).config({ override: true, quiet: true });`;

const create = (dotEnv, resource, jest = {}, setup = DOTENV) =>
  new Project(
    {
      '.env': dotEnv,
      'setup.js': setup,
      ...files('db', 2, file('// @resource db')),
      ...config(
        `{ resources: { db: { env: { DB_URL: 'postgres://db/app_{slot}', LOG: 'off' }, ${resource} } } }`,
      ),
    },
    { jest: { setupFiles: ['./setup.js'], ...jest } },
  );

test.each([
  ['in workers', 'capacity: 3', ['-w2'], {}],
  ['with preload', 'capacity: 2, preload: true', ['-w3'], {}],
  ['in band', 'capacity: 3', ['-i'], {}],
  [
    'under withLanes',
    'capacity: 3',
    ['-w2'],
    { runner: 'jest-runner', testEnvironment: 'jest-runner-lanes/environment/node' },
  ],
])(
  '%s, a file whose .env overrides its slot fails before any test, and names the variable',
  async (_, resource, args, jest) => {
    const project = create('DB_URL=postgres://db/app\nLOG=on', resource, jest);
    const { messages } = await project.jest(args);
    for (const name of ['db1', 'db2']) {
      expect(messages[name]).toMatch(/of "db", but DB_URL was overwritten/);
    }
    expect(project.markers()).toEqual([]);
  },
);

test.each([
  ['with one slot', 'DB_URL=postgres://db/app', 'capacity: 1', DOTENV],
  ['that is the same on every slot', 'LOG=on', 'capacity: 3', DOTENV],
  ['by adding to it', '', 'capacity: 3', "process.env.DB_URL += '?ssl=false';"],
])('changing a variable %s is harmless', async (_, dotEnv, resource, setup) => {
  const { results } = await create(dotEnv, resource, {}, setup).pass(['-w2']);
  expect(results.numPassedTests).toBe(2);
});

test.each(['beforeAll', 'beforeEach'])(
  'a file whose %s hook loads that .env fails too',
  async (hook) => {
    const project = create('DB_URL=postgres://db/app', 'capacity: 2', {}, '');
    project.write(files('db', 2, file(`// @resource db\n${hook}(() => { ${DOTENV} });`)));
    expect((await project.jest(['-w2'])).messages.db1).toContain(
      `DB_URL was overwritten in a ${hook} hook`,
    );
    expect(project.markers()).toEqual([]);
  },
);

describe("with a block's claim", () => {
  const API = `${PROBE} const { locked, slotOf, useResource } = require('jest-runner-lanes/test');`;
  const withHelper = (helper, capacity, jest = {}) =>
    new Project(
      {
        'helper.js': `${helper}\n${API} exports.useDb = () => useResource('db');`,
        'a.test.js': `${PROBE} const { useDb } = require('./helper');
          describe('db', () => { useDb(); test('it', () => mark('url', process.env.DB_URL)); });`,
        ...config(
          `{ resources: { db: { capacity: ${capacity}, env: ({ slot }) => ({ DB_URL: 'db' + slot }) } } }`,
        ),
      },
      { jest, env: { DB_URL: 'base' } },
    );
  const POOL = 'const pool = { url: process.env.DB_URL };';

  test.each([
    ['at import', POOL, {}],
    ['in an outer beforeAll', `beforeAll(() => { ${POOL} });`, {}],
    ['into a copy', 'const settings = { ...process.env };', {}],
    [
      'under withLanes',
      POOL,
      { runner: 'jest-runner', testEnvironment: 'jest-runner-lanes/environment/node' },
    ],
  ])('a variable that was read %s fails the test, by name', async (_, helper, jest) => {
    const project = withHelper(helper, 3, jest);
    expect((await project.jest()).messages.a).toContain('read DB_URL before its claim on "db"');
    expect(project.markers()).toEqual([]);
  });

  test.each([
    ['with one slot', POOL, 1],
    ['to give it a default', "process.env.DB_URL = process.env.DB_URL || 'local';", 3],
    ['of another variable', 'const home = process.env.HOME;', 3],
  ])('an early read %s is harmless', async (_, helper, capacity) => {
    const project = withHelper(helper, capacity);
    await project.pass();
    expect(project.story()).toEqual(['url db1']);
  });

  test('a connection that outlives its test keeps the later tests on its slot', async () => {
    const port = await onLoopback(net.createServer((socket) => socket.on('error', () => {})));
    const project = new Project({
      'a.test.js': `${API}
        let pool;
        const use = () => {
          pool ??= { url: process.env.DB_URL, socket: require('net').connect(${port}, '127.0.0.1') };
          expect([pool.url, slotOf('db').env.DB_URL]).toEqual(['db2', 'db2']);
        };
        test('first', locked('db', use));
        test('between', () => meet('taken', 2));
        test('second', locked('db', use));`,
      ...config(`{ resources: { db: { capacity: 2, env: { DB_URL: 'db{slot}' } } } }`),
    });
    const first = await project.hold('db');
    const run = project.startJest();
    await project.until('meet');
    await first.release();
    project.mark('meet', 'taken');
    expect((await run.done).outcomes).toEqual({ a: 'passed' });
  });
});
