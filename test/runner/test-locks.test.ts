import { config, file, files, passed, PROBE, Project, VERSIONS } from '../support/project';

const IMPORTS = `${PROBE} const { locked, slotOf, useResource } = require('jest-runner-lanes/test');`;
const LIFECYCLE =
  "reset: () => mark('reset', 'db'), env: ({ slot }) => ({ PROBE_VALUE: 'v' + slot })";

const SETUPS = {
  'the runner': {},
  'the environment': {
    runner: 'jest-runner',
    testEnvironment: 'jest-runner-lanes/environment/node',
  },
};

describe.each(VERSIONS.flatMap((version) => Object.keys(SETUPS).map((setup) => [version, setup])))(
  'on Jest %s with %s',
  (version, setup) => {
    const create = (contents, jest = {}) =>
      new Project(contents, { version, jest: { ...SETUPS[setup], ...jest } });

    test('a lock covers the hooks of its test or block, and nothing else', async () => {
      const project = create({
        'a.test.js': `${IMPORTS}
        const note = (what) => () => mark(what, process.env.PROBE_VALUE ?? 'free');
        beforeEach(note('beforeEach')); afterEach(note('afterEach'));
        test('locked', locked('DB', () => { expect(slotOf('db')).toEqual({ slot: 1, env: { PROBE_VALUE: 'v1', JEST_LANES_DB_SLOT: '1' } }); }));
        test('plain', () => { expect(() => slotOf('db')).toThrow('has no claim on'); });
        describe('block', () => {
          beforeAll(note('beforeAll')); afterAll(note('afterAll'));
          useResource(['db', 'stripe']);
          test('held already', locked('db', () => {}));
        });
        describe('skipped', () => { useResource('db'); test.skip('no', () => {}); });
        test.skip('skipped', locked('db', () => {}));
        test('filtered', locked('db', () => {}));`,
        ...config(`{ resources: { db: { ${LIFECYCLE} } } }`),
      });
      await project.pass(['-t', '^(?!filtered)']);
      expect(project.story()).toEqual([
        ...['reset db', 'beforeEach v1', 'afterEach v1', 'beforeEach free', 'afterEach free'],
        ...['reset db', 'beforeAll v1', 'beforeEach v1', 'afterEach v1', 'afterAll v1'],
      ]);
    });

    test('tests of every kind exclude each other and files that claim the resource', async () => {
      const kinds = `${IMPORTS}
      jest.retryTimes(1);
      let tries = 0;
      describe('each', () => {
        beforeEach(() => expect(slotOf('db').slot).toBe(1));
        test.each([[1, 2], [3, 4]])('%i', locked('db', (a, b) => span('db', () => expect(b).toBe(a + 1))));
        test.each([1])('with done %i', locked('db', (a, done) => { span('db').then(done); }));
      });
      test.concurrent.each([1, 2, 3])('concurrent %i', locked('db', () => span('db')));
      describe('block', () => { useResource('db'); test.concurrent('in a block', () => span('db')); });
      test('done', locked('db', (done) => { span('db').then(done); }));
      test('generator', locked('db', function* () { yield span('db'); }));
      test('retried', locked('db', () => span('db', () => expect(++tries).toBe(2))));
      test.failing('times out', locked('db', () => new Promise(() => {})), 50);
      test('fake timers', locked('db', () => { jest.useFakeTimers(); jest.resetModules(); }));
      test('under fake timers', locked('db', () => span('db', () => jest.useRealTimers())));
      test('called by a test', () => locked('db', () => span('db'))());
      afterAll(locked('db', (done) => { span('db').then(done); }));`;
      const project = create({
        'a.test.js': kinds,
        'b.test.js': kinds,
        'c.test.js': file('// @resource db', "await span('db', () => sleep(300));"),
      });
      await project.pass(['-w3']);
      expect([project.markers('end').length, project.peak()]).toEqual([29, 1]);
    });

    test('every form of each holds its lock around its hooks, and waits for it untimed', async () => {
      const project = create(
        {
          'a.test.js': `${IMPORTS}
            beforeEach(() => mark('beforeEach', slotOf('db').slot));
            const slow = locked('db', () => span('db', () => sleep(400)));
            const failing = locked('db', async () => { throw new Error('as it should'); });
            test.concurrent.each([1, 2, 3, 4])('concurrent %i', slow, 1000);
            test.failing.each([1, 2])('failing %i', failing);
            test.concurrent.failing.each\`n\n\${1}\`('both $n', failing);`,
        },
        { testLocationInResults: true },
      );
      const { results } = await project.pass();
      // From 30.2, Jest runs no such hook for a concurrent test.
      expect([project.markers('beforeEach').length, project.peak(/db/)]).toEqual([
        version === '30' ? 2 : 7,
        1,
      ]);
      expect(
        results.testResults[0].assertionResults.slice(0, 6).map(({ location }) => location.line),
      ).toEqual([5, 5, 5, 5, 6, 6]);
    });

    test('a setup file learns the slot', async () => {
      const project = create(
        {
          'setup.js': `${IMPORTS} mark('slot', slotOf('db').slot);`,
          'a.test.js': file('// @resource db', ''),
        },
        { setupFiles: ['./setup.js'] },
      );
      await project.pass();
      expect(project.story()).toEqual(['slot 1']);
    });

    test('it works under automock', async () => {
      const source =
        "const { locked } = require('jest-runner-lanes/test');\ntest('it', locked('db', () => expect(process.env.JEST_LANES_DB_SLOT).toBe('1')));";
      const project = create(
        { 'a.test.js': source, 'setup.js': '' },
        { automock: true, setupFiles: ['./setup.js'] },
      );
      expect((await project.pass()).results.numPassedTests).toBe(1);
    });
  },
);

test('readers share, and waiting for another process counts toward no timeout', async () => {
  const reader = `${IMPORTS} test('waits', locked('db', () => {}), 1500); test('reads', locked('db', () => meet('readers', 2), { mode: 'read' }));`;
  const project = new Project({
    'a.test.js': reader,
    'b.test.js': `${IMPORTS} describe('b', () => { useResource('redis'); useResource('db', { mode: 'read' }); test('it', () => meet('readers', 2)); });`,
  });
  const holder = await project.hold('db');
  const run = project.startJest(['-w2', 'a.test']);
  await run.says('Waiting for');
  const other = project.startJest(['b.test']);
  await project.untilWaiting(2);
  await holder.release();
  const [{ results }] = [passed(await run.done), passed(await other.done)];
  expect(results.testResults[0].assertionResults[0].duration).toBeLessThan(1500);
});

test.each([
  [
    'two files each hold what the other asks for',
    '@resource a',
    'b',
    '@resource b',
    'a',
    /holds a and asks for b/,
    /holds b and asks for a/,
  ],
  [
    'two readers both ask to write',
    '@resource-read a',
    'a',
    '@resource-read a',
    'a',
    /one.test.js holds a \(read\) and asks for a/,
    /two.test.js holds/,
  ],
])(
  'when %s, one test fails with the cycle, and runs no hook',
  async (_, firstHolds, firstAsks, secondHolds, secondAsks, ...lines) => {
    const source = (holds, asks) => `// ${holds}\n${IMPORTS} beforeAll(() => meet('both', 2));
    beforeEach(() => mark('hook', 'before')); afterEach(() => mark('hook', 'after')); test('it', locked('${asks}', () => {}));`;
    const project = new Project({
      'one.test.js': source(firstHolds, firstAsks),
      'two.test.js': source(secondHolds, secondAsks),
    });
    const { results, stderr } = await project.jest(['-w2']);
    expect([results.numFailedTests, results.numPassedTests]).toEqual([1, 1]);
    for (const line of lines) expect(stderr).toMatch(line);
    expect(project.story(/hook/)).toEqual(['hook before', 'hook after']);
  },
);

test('a block that cannot have its lock fails its tests, names the holder, and runs no hook', async () => {
  const project = new Project({
    'a.test.js': `${IMPORTS} afterEach(() => mark('hook', 'outer'));
      describe('block', () => { useResource('db'); beforeAll(() => mark('hook', 'inner')); afterAll(() => mark('hook', 'inner')); test('in', () => mark('test', 'in')); });
      test('unknown', locked('dbb', () => {}));
      test('out', () => {});`,
    'jest-lanes.config.json': { strict: true, resources: { db: {} } },
  });
  const holder = await project.hold('db');
  const { results, messages } = await project.jest([], { env: { JEST_LANES_LOCK_TIMEOUT: '300' } });
  expect(
    results.testResults[0].assertionResults.map(({ fullName, status }) => `${fullName} ${status}`),
  ).toEqual(['block in failed', 'unknown failed', 'out passed']);
  expect(messages.a).toMatch(new RegExp(`held by pid ${holder.pid}[^]*nearest known name is "db"`));
  expect(project.story()).toEqual(['hook outer']);
});

test('concurrent tests each learn their own slot', async () => {
  const project = new Project(
    {
      'a.test.js': `${IMPORTS} test.concurrent.each([1, 2])('%i', locked('db', async () => { await meet('both', 2); mark('slot', String(slotOf('db').slot)); }));
      afterAll(() => expect(process.env.JEST_LANES_DB_SLOT).toBeUndefined());`,
      'jest-lanes.config.json': { resources: { db: { capacity: 2 } } },
    },
    { version: '30' },
  );
  await project.pass();
  expect(project.story(/slot/).sort()).toEqual(['slot 1', 'slot 2']);
});

test('a lock that a crashed worker held is free again', async () => {
  const project = new Project({
    'a.test.js': `${IMPORTS} test('it', locked('db', () => { mark('try', 'a'); if (seen('try') === 1) process.exit(1); }));`,
    'b.test.js': `${IMPORTS} beforeAll(() => until('try')); test('it', locked('db', () => {}));`,
  });
  expect((await project.pass(['-w2'])).results.numPassedTests).toBe(2);
});

test('it can be imported in ESM', async () => {
  const project = new Project(
    {
      'package.json': { type: 'module' },
      'a.test.js':
        "import { locked, slotOf } from 'jest-runner-lanes/test';\ntest('it', locked('db', () => { expect(slotOf('db').slot).toBe(1); }));",
    },
    { env: { NODE_OPTIONS: '--experimental-vm-modules' } },
  );
  expect((await project.pass()).outcomes).toEqual({ a: 'passed' });
});

test('with neither the runner nor the environment, locked says what to add', async () => {
  const project = new Project(
    { 'a.test.js': `${IMPORTS} test('it', locked('db', () => {}));` },
    { jest: { runner: 'jest-runner' } },
  );
  expect((await project.jest()).messages.a).toMatch(
    /runner: 'lanes'[^]*testEnvironment: 'jest-runner-lanes\/environment\/node'/,
  );
});

test.each([
  ['workers', ['-w3'], {}],
  ['--runInBand', ['--runInBand'], {}],
  [
    'the environment',
    ['-w3'],
    { runner: undefined, testEnvironment: 'jest-runner-lanes/environment/node' },
  ],
])('--detectLeaks blames no lock, with %s', async (_, args, jest) => {
  const project = new Project(
    {
      ...config('{ resources: { db: { preload: true, ports: [1] } } }'),
      ...files('file', 2, "// @resource db\ntest('it', (done) => void setTimeout(done));"),
      'inside.test.js': `const { locked, useResource } = require('jest-runner-lanes/test');
        test('test', locked('db', async () => {}));
        describe('block', () => { useResource('db'); test('it', () => {}); });`,
      'leak.test.js': "test('it', () => void (require('node:http').kept = globalThis));",
    },
    { jest },
  );
  expect((await project.jest(['--detectLeaks', ...args])).outcomes).toEqual({
    file1: 'passed',
    file2: 'passed',
    inside: 'passed',
    leak: 'failed',
  });
});

test('a test has at once what its file holds, even while another process waits for it', async () => {
  const project = new Project({
    'a.test.js': `// @resource db\n${IMPORTS}
      beforeAll(() => { mark('begin', 'a'); return until('go'); });
      test('it', locked('db', () => mark('inside', 'a')));`,
  });
  const run = project.startJest();
  await project.until('begin');
  const waiter = project.hold('db');
  await project.untilWaiting(1);
  project.mark('go', 'on');
  await waiter;
  expect(project.markers('inside')).toHaveLength(1);
  passed(await run.done);
});
