// Tests mock what they like. None of it may reach the runner's own work, or a hook's.
import { usePostgres } from '../support/postgres';
import { config, file, files, passed, PROBE, Project, VERSIONS } from '../support/project';
import { HAS_MOCK_FS, testWithMockFs } from '../support/resources';

const postgres = usePostgres();

/** But for one, which Jest itself needs between two tests. */
const SPY_ON_ALL = `const fail = (name) => () => { throw new Error(name + ' is mocked'); };
  for (const name of ['fs', 'fs/promises', 'os', 'net', 'child_process', 'crypto', 'timers', 'timers/promises']) {
    const module = require(name);
    for (const [key, { value, writable }] of Object.entries(Object.getOwnPropertyDescriptors(module))) {
      if (writable && typeof value === 'function' && /^(?!realpathSync)[a-z]/.test(key)) jest.spyOn(module, key).mockImplementation(fail(key));
    }
  }
  jest.spyOn(require('net').Socket.prototype, 'connect').mockImplementation(fail('connect'));
  require('fs').existsSync.mockImplementation(() => false);`;

/** What a file does first, what it then expects to see, and how it undoes that. */
const MISCHIEF = {
  spies: [
    SPY_ON_ALL,
    "expect(require('fs').existsSync('/')).toBe(false)",
    'jest.restoreAllMocks()',
  ],
  'mock-fs': [
    `global.mock = require(${JSON.stringify(require.resolve('mock-fs'))}); mock({ 'a.txt': '' });`,
    "expect(require('fs').readdirSync('.')).toEqual(['a.txt'])",
    'mock.restore()',
  ],
  'clocks, the folder and variables': [
    `jest.spyOn(performance, 'now').mockReturnValue(NaN); jest.useFakeTimers(); process.chdir('elsewhere');
    Object.assign(process.env, { JEST_LANES_LOCK_NAMESPACE: 'other', NODE_OPTIONS: '--no-such-flag' });`,
    'expect(process.cwd()).toMatch(/elsewhere$/)',
    'jest.useRealTimers()',
  ],
};

const HOOKS = config(`{ resources: { db: {
  reset: () => mark('reset', require('ms')(60_000) + ' ' + require('fs').readFileSync('seed.txt', 'utf8')),
} } }`);

const SETUPS = [
  ['in band', ['-i'], {}],
  ['in a worker', ['-w1', '--workerIdleMemoryLimit=16GB'], {}],
  [
    'under withLanes',
    ['-i'],
    { runner: 'jest-runner', testEnvironment: 'jest-runner-lanes/environment/node' },
  ],
];

describe.each(SETUPS)('%s', (_, args, jest) => {
  const names = Object.keys(MISCHIEF).filter((name) => HAS_MOCK_FS || name !== 'mock-fs');
  test.each(names.map((name, index) => [name, VERSIONS[index % VERSIONS.length]]))(
    'a lock waits for its holder, and its hook does its work, under %s on Jest %s',
    async (name, version) => {
      const [begin, check, end] = MISCHIEF[name];
      const project = new Project(
        {
          ...HOOKS,
          'seed.txt': 'seed',
          'elsewhere/package.json': {},
          '.git/HEAD': '',
          'a.test.js': `const { locked } = require('jest-runner-lanes/test');
            beforeAll(() => { ${begin} });
            afterAll(() => { ${end} });
            test('it', locked('db', () => { ${check} }));`,
        },
        { version, jest },
      );
      const holder = await project.hold('db');
      const run = project.startJest(args);
      await Promise.race([run.done, project.untilWaiting(1)]);
      expect(run.child.exitCode).toBeNull();
      await holder.release();
      passed(await run.done);
      expect(project.story()).toEqual(['reset 1m seed', 'reset 1m seed']);
    },
  );
});

test('a mock that an earlier file never undid does not change the namespace', async () => {
  const project = new Project({
    '.git/HEAD': '',
    'first.test.js': `${PROBE} test('it', () => { require('fs').existsSync = () => false; });${' '.repeat(500)}`,
    'db.test.js': file('// @resource db', ''),
  });
  await project.hold('db');
  const { outcomes } = await project.jest(['-i'], { env: { JEST_LANES_LOCK_TIMEOUT: '500' } });
  expect(outcomes).toEqual({ first: 'passed', db: 'failed' });
});

test('postgres() gives a test its database under spies', async () => {
  const project = new Project({
    'schema.sql': 'create table t ()',
    ...config(`{ resources: { db: require('jest-runner-lanes/postgres').postgres({
      url: '${postgres.url()}', inputs: 'schema.sql', migrate: () => {} }) } }`),
    'a.test.js': `const { locked, slotOf } = require('jest-runner-lanes/test');
      beforeAll(() => { ${SPY_ON_ALL} });
      afterAll(() => jest.restoreAllMocks());
      test('it', locked('db', () => expect(slotOf('db').env.DATABASE_URL).toContain('_lanes_')));`,
  });
  await project.pass(['-i']);
});

testWithMockFs('a module that mock-fs 5.2 gives another text has that text', async () => {
  const mocks = `const mock = require('mock-fs-5.2');
    const load = () => [require('./value'), require('./data.json')];
    test('it', () => {
      expect(load()).toEqual(['real', 'real']);
      jest.resetModules();
      mock({ 'value.js': "module.exports = 'mocked';", 'data.json': '"mocked"' });
      try { expect(load()).toEqual(['mocked', 'mocked']); } finally { mock.restore(); }
    });`;
  const contents = { 'value.js': "module.exports = 'real';", 'data.json': '"real"' };
  await new Project({ ...contents, ...files('a', 2, mocks) }, { version: '30' }).pass(['-i']);
});
