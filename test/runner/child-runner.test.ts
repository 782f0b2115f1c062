// `childRunner`: the project's own runner runs each file, under that file's claims.
import { config, file, files, PROBE, Project, ROOT, VERSIONS } from '../support/project';

const naming = (childRunner, resources = '{}') =>
  config(`{ childRunner: ${JSON.stringify(childRunner)}, resources: ${resources} }`);

describe('jest-runner-groups', () => {
  const inGroup = (group, resource, body?) =>
    file(`/**\n * @group ${group}\n * @resource ${resource}\n */`, body);
  const SUITE = {
    ...files(
      'a',
      3,
      inGroup(
        'int',
        'a',
        "await span(name, () => meet('lanes', 2).then(() => linger(/^a/))); mark(process.env.JEST_GROUP_INT, 'group');",
      ),
    ),
    ...files('b', 3, inGroup('int', 'b', "await span(name, () => meet('lanes', 2));")),
    'other.test.js': inGroup('slow', 'other'),
    ...naming(
      'groups',
      "{ a: { preload: true, env: { PROBE_VALUE: 'a{slot}' } }, other: { setup: () => mark('setup', 'other') } }",
    ),
  };

  test('runs lanes side by side on warm workers, and takes no claim for a file that --group leaves out', async () => {
    const project = new Project(SUITE);
    const { outcomes } = await project.pass(['-w3', '--group=int']);
    expect(Object.keys(outcomes).sort()).toEqual(['a1', 'a2', 'a3', 'b1', 'b2', 'b3']);
    expect([project.peak(/^a/), project.peak(/^b/), project.peak()]).toEqual([1, 1, 2]);
    const begun = project.markers('begin');
    expect([...new Set(begun.map(({ worker }) => worker))].sort()).toEqual(['1', '2']);
    expect(new Set(begun.map(({ pid }) => pid)).size).toBe(2);
    for (const { name, env } of begun) {
      expect(env.PROBE_VALUE).toBe(name.startsWith('a') ? 'a1' : undefined);
    }
    expect(project.story(/group|setup/)).toEqual(Array(3).fill('1 group'));
  });

  test('passes when it leaves out every file', async () => {
    expect((await new Project(SUITE).pass(['-w2', '--group=none'])).outcomes).toEqual({});
  });

  test.each(['-w2', '-i'])(
    'with %s, locked tests and the events of test cases work',
    async (mode) => {
      const locked = `${PROBE} test('it', require('jest-runner-lanes/test').locked('db', () => span('db', ${mode === '-i' ? 'undefined' : 'linger'})));`;
      const project = new Project(
        {
          ...files('a', 3, locked),
          'reporter.js': `${PROBE} module.exports = class { onTestFileStart() { mark('file', ''); } onTestCaseResult() { mark('case', ''); } };`,
          ...naming('jest-runner-groups'),
        },
        { jest: { reporters: ['./reporter.js'] } },
      );
      await project.pass([mode]);
      expect([
        project.peak(),
        project.markers('file').length,
        project.markers('case').length,
      ]).toEqual([1, 3, 3]);
    },
  );
});

describe.each(VERSIONS)('on Jest %s', (version) => {
  const CREATE = JSON.stringify(`${ROOT}/node_modules/create-jest-runner`);

  test.each(['-w3', '-i'])(
    'a callback runner made by create-jest-runner runs each file under its claims with %s',
    async (mode) => {
      const project = new Project(
        {
          'runner.js': `module.exports = require(${CREATE}).createJestRunner(require.resolve('./run'));`,
          'run.js': `${PROBE} const { pass, fail } = require(${CREATE});
          module.exports = async ({ testPath }) => {
            await span('db', ${mode === '-i' ? 'undefined' : 'linger'});
            const ended = { start: 0, end: 1, test: { path: testPath, title: 'checks' } };
            return testPath.includes('db3') ? fail({ ...ended, errorMessage: 'is wrong' }) : pass(ended);
          };`,
          ...files('db', 3, '// @resource db'),
          ...naming('<rootDir>/runner.js'),
        },
        { version },
      );
      const { outcomes, messages } = await project.jest([mode]);
      expect(outcomes).toEqual({ db1: 'passed', db2: 'passed', db3: 'failed' });
      expect(messages.db3).toContain('is wrong');
      expect(project.peak()).toBe(1);
      expect(project.markers('begin').map(({ env }) => env)).toEqual(
        Array(3).fill({ JEST_LANES_DB_SLOT: '1' }),
      );
    },
  );

  test('an ESM runner gets its options, and with isSerial stays in the process', async () => {
    const project = new Project(
      {
        'runner.mjs': `import stock from 'jest-runner';
          export default class extends (stock.default ?? stock) {
            constructor(globalConfig, context, { isSerial }) { super(globalConfig, context); this.isSerial = isSerial; }
          }`,
        ...files('a', 3, file()),
        ...config("{ childRunner: ['./runner.mjs', { isSerial: Boolean(process.env.SERIAL) }] }"),
      },
      { version },
    );
    const runsInParent = async (SERIAL) => {
      const run = project.startJest(['-w2', '--no-cache'], { env: { SERIAL } });
      expect((await run.done).code).toBe(0);
      return project
        .markers('begin')
        .slice(-3)
        .map(({ pid }) => pid === run.child.pid);
    };
    expect([await runsInParent(''), await runsInParent('1')]).toEqual([
      Array(3).fill(false),
      Array(3).fill(true),
    ]);
  });
});

test.each(['-w2', '-i'])(
  'with %s, a runner that throws or never reports fails that file, and the lane goes on',
  async (mode) => {
    const project = new Project({
      'runner.js': `const { createEmptyTestResult } = require('@jest/test-result');
      module.exports = class {
        async runTests([test], watcher, onStart, onResult) {
          if (test.path.includes('filtered')) return;
          await onStart(test);
          if (test.path.includes('throws')) throw new Error('runner broke');
          if (test.path.includes('reads')) test.context.hasteFS.getAllFiles();
          if (test.path.includes('silent')) return;
          const testResults = [{ title: 'it', status: 'passed', ancestorTitles: [], failureMessages: [] }];
          await onResult(test, { ...createEmptyTestResult(), testFilePath: test.path, numPassingTests: 1, testResults });
        }
      };`,
      ...Object.fromEntries(
        ['throws', 'silent', 'filtered', 'reads', 'fine'].map((name) => [
          `${name}.test.js`,
          '// @resource db',
        ]),
      ),
      ...naming('./runner.js'),
    });
    const { outcomes, messages } = await project.jest([mode]);
    expect(outcomes).toEqual({
      throws: 'failed',
      silent: 'failed',
      reads: mode === '-i' ? 'passed' : 'failed',
      fine: 'passed',
    });
    expect(messages).toMatchObject({
      throws: expect.stringContaining('runner broke'),
      silent: expect.stringContaining('ended without a result'),
    });
    expect(await project.status()).toEqual([]);
  },
);

test.each([
  ['gruops', '"gruops" cannot be found'],
  ['lanes', 'is this runner itself'],
  ['./probe.js', 'does not export a Jest runner'],
  [['groups', 'options'], 'childRunner: found'],
])('%j stops the run', async (name, message) => {
  const project = new Project({ 'a.test.js': file(), ...naming(name) });
  expect(await project.jest()).toMatchObject({ code: 1, stderr: expect.stringContaining(message) });
  expect(project.markers()).toEqual([]);
});
