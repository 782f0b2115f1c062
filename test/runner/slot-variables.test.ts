import { config, file, files, Project } from '../support/project';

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
