// What src/jest relies on beyond Jest's documented interface. After an upgrade, a failure here says what moved.
import { ALL_VERSIONS, file, passed, Project } from './support/project';

const LOADERS = {
  requireFromRunner: {
    'jest-runner': ['default', 'EmittingTestRunner'],
    '@jest/test-result': ['createEmptyTestResult'],
    'jest-runtime': ['default.createResolver'],
    'jest-haste-map': ['default.getStatic'],
    'jest-watcher': ['TestWatcher'],
    'jest-util': ['deepCyclicCopy'],
    'jest-worker': ['messageParent'],
    '@jest/transform': ['createScriptTransformer', 'shouldInstrument'],
    'jest-resolve': [
      'default.unstable_shouldLoadAsEsm',
      'default.clearDefaultResolverCache',
      'resolveRunner',
    ],
  },
  requireFromJestConfig: { '@jest/test-sequencer': ['default.prototype.shard'] },
};

describe.each(ALL_VERSIONS)('Jest %s', (version) => {
  /** Evaluates an expression in a process of its own, beside that version of Jest. */
  async function evaluate(expression, project = new Project({}, { version })) {
    const source = `const seam = (name) => require('./node_modules/jest-runner-lanes/dist/jest/' + name);
      const installation = seam('installation');
      Promise.resolve(${expression}).then((value) => console.log(JSON.stringify(value)));`;
    return JSON.parse(passed(await project.node(['-e', source]).done).stdout);
  }

  test('exports what we call', async () => {
    const wanted = Object.entries(LOADERS).flatMap(([loader, packages]) =>
      Object.entries(packages).flatMap(([name, keys]) =>
        keys.map((key) => `installation.${loader}('${name}').${key}`),
      ),
    );
    wanted.push(
      ...['setup', 'worker'].map((key) => `require(installation.testWorkerPath()).${key}`),
    );
    const types = await evaluate(`[${wanted.map((expression) => `typeof ${expression}`)}]`);
    expect(wanted.filter((_, index) => types[index] !== 'function')).toEqual([]);
  });

  test("tags a worker's test events with 3", async () => {
    const sent = await evaluate(`new Promise((resolve) => {
      process.send = resolve;
      installation.requireFromRunner('jest-worker').messageParent('event');
    })`);
    expect(sent).toEqual([3, 'event']);
  });

  test('keeps circus, the stock runner and the environments where we recognise them', async () => {
    const project = new Project({}, { version, jest: { runner: undefined } });
    const { stdout } = await project.node([project.jestBin, '--showConfig']).done;
    const [settings] = JSON.parse(stdout).configs;
    const recognised = await evaluate(
      `((config) => ({
        circus: seam('circus/framework').usesCircus(config),
        runner: seam('project').usesStockRunner(config),
        environment: seam('project').usesStockEnvironment(config),
      }))(${JSON.stringify(settings)})`,
      project,
    );
    expect(recognised).toEqual({ circus: true, runner: true, environment: true });
  });

  test('loads a module in the steps that we know', async () => {
    const project = new Project(
      {
        'a.test.js': file(),
        'framework.js': `module.exports = (globalConfig, config, environment, runtime) => {
          const { stepsOf } = require('./node_modules/jest-runner-lanes/dist/jest/runtime');
          const missing = Object.values(stepsOf(runtime)).filter(([owner, name]) => !owner[name]);
          throw new Error('missing: [' + missing.map(([, name]) => name) + ']');
        };`,
      },
      { version, jest: { runner: undefined, testRunner: './framework.js' } },
    );
    expect((await project.jest()).messages.a).toContain('missing: []');
  });

  test('transforms with the methods that we wrap', async () => {
    const methods = {
      '@jest/transform': ['transformSource', 'transformSourceAsync', '_buildTransformResult'],
    };
    const missing = await evaluate(`(async () => {
      const config = { id: 'a', transform: [], transformIgnorePatterns: [] };
      const owners = {
        '@jest/transform': await installation.requireFromRunner('@jest/transform').createScriptTransformer(config),
      };
      return Object.entries(${JSON.stringify(methods)}).flatMap(([name, keys]) => keys.filter((key) => !owners[name][key]));
    })()`);
    expect(missing).toEqual([]);
  });

  test('names its transform cache as we expect', async () => {
    const project = new Project(
      { 'a.test.js': file() },
      { version, jest: { transform: undefined } },
    );
    await project.pass();
    const { stdout } = await project.node([project.jestBin, '--showConfig']).done;
    const settings = JSON.stringify(JSON.parse(stdout).configs[0]);
    expect(
      await evaluate(`seam('transform').transformCacheWrites(${settings})`, project),
    ).not.toEqual([]);
  });
});

test('ts-jest has the compiler that we know', () => {
  const { tsJestCompiler } = require('../dist/jest/ts-jest/program');
  expect(tsJestCompiler(require.resolve('ts-jest'))).toBeDefined();
});
