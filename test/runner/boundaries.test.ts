// What crosses from one process or thread to another.
import { file, files, passed, Project, start, VERSIONS } from '../support/project';
import { testWithMockFs } from '../support/resources';

const REACT_LIST = `/** @jest-environment jsdom */
  const { act, createElement: h } = require('react');
  const { createRoot } = require('react-dom/client');
  globalThis.IS_REACT_ACT_ENVIRONMENT = true;
  test('focus', () => {
    const root = createRoot(document.body.appendChild(document.createElement('div')));
    const row = (key) => h('li', { key }, h('span', null, key), h('button', { onClick() {} }, 'Delete'));
    act(() => root.render(h('ul', null, [1, 2, 3, 4, 5].map(row))));
    expect(document.activeElement).toBe(document.querySelector('button'));
  });`;

const CLIQUE = `test('clique', () => {
  const all = Array.from({ length: 14 }, () => ({}));
  for (const node of all) node.others = [...all];
  throw Object.assign(new Error('tangled'), { all });
});`;

describe.each(VERSIONS)('on Jest %s', (version) => {
  test.each([[[]], [['--workerThreads']]])(
    'a failure that holds a graph is reported as in band: %j',
    async (args) => {
      const project = new Project(
        { 'list.test.js': REACT_LIST, 'clique.test.js': CLIQUE },
        {
          version,
          jest: { modulePaths: [require('node:path').join(require.resolve('react'), '..', '..')] },
        },
      );
      const failuresOf = async (...more) => {
        const { stderr } = await project.node([
          project.jestBin,
          '--no-cache',
          '--noStackTrace',
          ...more,
        ]).done;
        return stderr
          .split(/^(?=FAIL|Test Suites)/m)
          .filter((part) => part.startsWith('FAIL'))
          .map((part) => part.replace(/ \(.* s\)/, '').trim())
          .sort();
      };
      const stock = await failuresOf('--runner=jest-runner', '-i');
      expect(stock).toEqual([
        expect.stringContaining('tangled'),
        expect.stringContaining('<button>'),
      ]);
      expect(await failuresOf('-w2', ...args)).toEqual(stock);
    },
  );

  testWithMockFs('files that keep mock-fs on pass in workers', async () => {
    const mocking = `const mock = require(${JSON.stringify(require.resolve('mock-fs'))});
      beforeAll(() => mock({ 'a.txt': 'a' }));
      afterAll(() => mock.restore());
      test('it', () => expect(require('fs').readdirSync('.')).toEqual(['a.txt']));`;
    await new Project(files('a', 3, mocking), { version }).pass(['-w2']);
  });
});

test('inline options with a function reach threads', async () => {
  const project = new Project(
    {
      ...files('db', 2, file('// @resource db')),
      'jest.config.js': `module.exports = { transform: {}, workerThreads: true,
        runner: ['lanes', { resources: { db: { env: () => ({ PROBE_VALUE: 'yes' }) } } }] };`,
    },
    { jest: false },
  );
  await project.pass(['-w2', '--no-cache']);
  expect(project.markers('begin').map(({ env }) => env.PROBE_VALUE)).toEqual(['yes', 'yes']);
});

test("a worker has the variables that the config sets, and shows none of the runner's flags", async () => {
  const project = new Project({
    ...files(
      'a',
      2,
      file(
        '',
        "expect([process.env.FROM_CONFIG, process.execArgv]).toEqual(['set', ['--no-warnings']]);",
      ),
    ),
    'jest-lanes.config.js': "process.env.FROM_CONFIG = 'set';",
  });
  passed(
    await start(process.execPath, ['--no-warnings', project.jestBin, '-w2'], {
      cwd: project.dir,
      env: project.env,
    }).done,
  );
});
