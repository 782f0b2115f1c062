// Each test changes Jest as a later release might, in a place that claims rest on.
import { config, file, files, PROBE, Project } from '../support/project';

/** Changes the text of Jest's modules as they are read, in every process of the run. */
const rewriting = (module, from, to) => `const fs = require('fs');
  const read = fs.readFileSync;
  fs.readFileSync = (path, ...rest) => {
    const text = read(path, ...rest);
    if (!String(path).endsWith(${JSON.stringify(module)})) return text;
    const changed = String(text).replace(${from}, ${JSON.stringify(to)});
    if (changed === String(text)) throw new Error('Nothing to break in ' + path);
    return changed;
  };`;
const asGetter = (module) =>
  rewriting(
    module,
    '/$/',
    `\n{ const value = module.exports.default ?? module.exports;
      module.exports = Object.defineProperties({ ...module.exports }, { __esModule: { value: true }, default: { get: () => value } }); }`,
  );
const CIRCUS = 'jest-circus/build/jestAdapterInit.js';

const LOCKS = `${PROBE} const { locked, useResource } = require('jest-runner-lanes/test');
  const isHeld = (what) => mark(process.env.JEST_LANES_HELD ? 'held' : 'unheld', what);`;
const SUITES = {
  preload: `// @resource db\n${LOCKS} beforeAll(() => isHeld('hook')); test('it', () => isHeld('test'));`,
  block: `${LOCKS} describe('a', () => { useResource('db'); beforeAll(() => isHeld('hook'));
    test.concurrent('it', async () => isHeld('test')); });`,
  test: `${LOCKS} beforeEach(() => isHeld('hook')); test.failing('it', locked('db', () => { isHeld('test'); throw 1; }));`,
};

async function run(breakage, options = {}) {
  const contents = Object.entries(SUITES).map(([name, text]) => [`${name}.test.js`, text]);
  const project = new Project(
    {
      'break.js': breakage,
      ...Object.fromEntries(contents),
      ...config('{ resources: { db: { preload: true } } }'),
    },
    { version: '30', ...options },
  );
  const ended = await project.jest(['-w3'], { env: { NODE_OPTIONS: '--require ./break.js' } });
  expect(project.story(/^unheld/)).toEqual([]);
  const refused = Object.keys(SUITES).filter((name) => ended.outcomes[name] !== 'passed');
  for (const name of refused) expect(ended.messages[name]).toMatch(/Jest [\d.]+ is not supported/);
  return refused;
}

test.each([
  ["circus's runner is a getter", asGetter('jest-circus/build/runner.js'), ['block', 'test']],
  ["jest-runtime's class is a getter", asGetter('jest-runtime/build/index.js'), []],
  [
    'Jest loads a circus of its own',
    rewriting(
      'jest-runner/build/testWorker.js',
      '/const testFramework = /',
      'delete require.cache[projectConfig.testRunner]; $&',
    ),
    ['preload', 'block', 'test'],
  ],
  [
    'the environment gets no events',
    rewriting(CIRCUS, '/if \\(environment.handleTestEvent\\)/', 'if (false)'),
    ['preload', 'block', 'test'],
  ],
  ['run_start has another name', rewriting(CIRCUS, "/'run_start'/g", "'begin'"), ['preload']],
  [
    'run_describe_start has another name',
    rewriting(CIRCUS, "/'run_describe_start'/g", "'enter'"),
    ['block'],
  ],
  ['test_started has another name', rewriting(CIRCUS, "/'test_started'/g", "'go'"), ['test']],
  [
    'handlers are not waited for',
    rewriting(CIRCUS, '/await handler\\(/', 'handler('),
    ['preload', 'block', 'test'],
  ],
])('no hook or test runs without its claims when %s', async (_, breakage, refused) => {
  expect(await run(breakage)).toEqual(refused);
});

test('nor when circus starts concurrent tests early, in a version that should not', async () => {
  const newer = rewriting('jest-runner/package.json', '/"version": "30.0/', '"version": "30.9');
  expect(await run(newer, { version: '30.0' })).toEqual(['block']);
});

test("a child runner's files keep their turns when the stock runner cannot be patched", async () => {
  const project = new Project({
    'runner.js': `const { default: Stock } = require('jest-runner');
      Object.freeze(Stock.prototype);
      module.exports = class extends Stock { runTests(...args) { return super.runTests(...args); } };`,
    ...files('db', 2, file('// @resource db')),
    ...config("{ childRunner: './runner.js' }"),
  });
  await project.pass(['-w2']);
  expect(project.markers('begin').map(({ env }) => env.JEST_LANES_DB_SLOT)).toEqual(['1', '1']);
});

test('under withLanes, hooks and tests have their claims when Jest reads setupFiles by index', async () => {
  const project = new Project(
    {
      'break.js': rewriting(
        'jest-runner/build/index.js',
        '/of projectConfig.setupFiles/',
        '$&.slice()',
      ),
      'setup.js': '',
      'a.test.js': SUITES.preload,
    },
    {
      version: '30',
      jest: {
        runner: undefined,
        testEnvironment: 'jest-runner-lanes/environment/node',
        setupFiles: ['./setup.js'],
      },
    },
  );
  await project.pass([], { env: { NODE_OPTIONS: '--require ./break.js' } });
  expect(project.story()).toEqual(['held hook', 'held test']);
});
