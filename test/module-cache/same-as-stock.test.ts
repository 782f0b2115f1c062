// Each suite has three files of each kind in one process, so that most modules come from the cache.
import { ALL_VERSIONS, files, PROBE, Project } from '../support/project';
import { expectSameAsStock } from '../support/stock';

/** A memory limit keeps Jest from running one worker's files in band. */
const ONE_WORKER = ['-w1', '--workerIdleMemoryLimit=16GB'];
const BABEL = { transform: undefined };
const VM_MODULES = { NODE_OPTIONS: '--experimental-vm-modules' };

const CACHED = { isCached: true };

/** The bytecode of a short module is not kept on disk. */
const lengthened = (contents) =>
  Object.fromEntries(
    Object.entries(contents).map(([name, text]) => [
      name,
      text && name.endsWith('.js') ? text + ' '.repeat(1000) : text,
    ]),
  );

const failedTests = ({ results }) =>
  results.testResults.flatMap(({ assertionResults, message }) =>
    assertionResults.length === 0
      ? [message]
      : assertionResults.filter(({ status }) => status === 'failed').map(({ title }) => title),
  );

describe.each(ALL_VERSIONS)('on Jest %s', (version) => {
  const create = (contents, jest = {}, env = {}) =>
    new Project(
      { ...lengthened(contents), '.cache/jest-lanes-code/from-an-earlier-run': '' },
      { version, jest, env },
    );

  /** Equal failures would prove nothing where the suite is meant to pass. */
  async function expectPassesAsStock(project, args = ONE_WORKER, options = {}) {
    const stock = await expectSameAsStock(project, args, options);
    expect(failedTests(stock)).toEqual([]);
    return stock;
  }

  const ERRORS = {
    'first-line.js': "exports.fail = () => { throw new Error('on line 1'); };",
    'evaluates.js': "exports.fail = () => eval('null.x');",
    'evaluates-later.js': "\nexports.fail = () => new Function('null.x')();",
    'nested.js':
      "const inner = require('./first-line');\n\nexports.fail = () => {\n  inner.fail();\n};",
    'throws.js': "\n  throw new TypeError('while loading');",
    'broken.js': 'const a = ;',
    'stray.js': 'global.ran = true; }); String(function () {',
    'raw/esm.js': 'export default 1;',
    'raw/broken.js': '\nfoo(;',
    'raw/stray.js': 'global.ran = true; }); String(function () {',
    'raw/evaluates.js': "exports.fail = () => eval('null.x');",
    'raw/first-line.js': "exports.fail = () => { throw new Error('on line 1'); };",
    'bad.json': '{ "a": ',
    'snapshot.js': 'module.exports = { a: [1] };',
    ...files(
      'calls',
      3,
      `test.each(['first-line', 'evaluates', 'evaluates-later', 'nested', 'throws', 'broken', 'stray', 'bad.json',
        'absent', 'raw/esm', 'raw/broken', 'raw/stray', 'raw/evaluates', 'raw/first-line'])('%s', (name) => require('./' + name).fail());
      test('nothing broken ran', () => expect(global.ran).toBeUndefined());
      test('times out', () => new Promise(() => {}), 1);
      test('snapshot', () => { expect(require('./snapshot')).toMatchInlineSnapshot(); });`,
    ),
    ...files('loads', 2, "require('./throws');"),
    ...files('imports', 2, "require('./raw/esm');"),
  };

  test.each([
    ['in a worker', ONE_WORKER],
    ['in band', ['-i']],
  ])('errors, their stacks and code frames, and inline snapshots, %s', async (_, args) => {
    const jest = {
      ...BABEL,
      transformIgnorePatterns: ['/node_modules/', '/raw/'],
      prettierPath: null,
    };
    const stock = await expectSameAsStock(create(ERRORS, jest), args, CACHED);
    expect(stock.written['./calls3.test.js']).toContain('"a": [');
    expect(stock.results.testResults[2].message).toMatch(/nested\.js:4:9/);
  });

  test.each(['babel', 'v8'])('%s coverage', async (provider) => {
    const project = create(
      {
        'sign.js':
          "const ms = require('ms');\nexports.sign = (n) => (n < 0 ? ms(1) : n > 0 ? 1 : 0);\nexports.unused = () => 0;",
        'ignored.js': 'module.exports = (n) => n;',
        ...Object.fromEntries(
          [-1, 1, 1].map((n, index) => [
            `sign${index}.test.js`,
            `test('it', () => { expect(require('./sign').sign(require('./ignored')(${n}))).toBeTruthy(); });`,
          ]),
        ),
      },
      { ...BABEL, coveragePathIgnorePatterns: ['/node_modules/', 'ignored'] },
    );
    const { written } = await expectPassesAsStock(project, [
      ...ONE_WORKER,
      '--coverage',
      `--coverageProvider=${provider}`,
      '--coverageReporters=lcovonly',
    ]);
    expect(written['./coverage/lcov.info']).toMatch(/SF:sign\.js[^]*FNDA:3,/);
  });

  test('mocks, resets and mappings', async () => {
    const load = "const counter = require('./counter');";
    const project = create(
      {
        'counter.js': 'let count = 0; exports.next = () => ++count;',
        'user.js': "module.exports = () => require('./counter').next();",
        'data.json': { list: [] },
        'manual.js': "module.exports = 'real';",
        '__mocks__/manual.js': "module.exports = 'manual';",
        'helper.js': "jest.doMock('./counter', () => ({ next: () => 'helper' }));",
        'sly.js':
          "module.exports = [arguments[5].fn, eval('je' + 'st').fn, require('@je' + 'st/globals')['je' + 'st'].fn];",
        'resolver.js':
          "module.exports = (name, options) => options.defaultResolver(name.replace('~', './'), options);",
        ...files(
          'fresh',
          3,
          `${load}
          test('new instances', () => {
            expect([counter.next(), require('./data.json').list.push(1)]).toEqual([1, 1]);
            expect(require('./data.json').list).toBeInstanceOf(Array);
            expect(counter.next).toBeInstanceOf(Function);
          });
          test('mapped', () => expect([require('@/counter'), require('~counter')]).toEqual([counter, counter]));
          test('isolated', () => void jest.isolateModules(() => expect(require('./user')()).toBe(1)));
          test('reset', () => { jest.resetModules(); expect(require('./user')()).toBe(1); });
          test('unnamed jest', () => expect(require('./sly').map((fn) => fn(() => 4)())).toEqual([4, 4, 4]));`,
        ),
        ...files(
          'mocked',
          3,
          `jest.mock('./counter'); jest.mock('./manual'); jest.mock('virtual', () => 7, { virtual: true });
          test('automatic', () => expect(require('./user')()).toBeUndefined());
          test('manual', () => expect([require('./manual'), jest.requireActual('./manual')]).toEqual(['manual', 'real']));
          test('virtual', () => expect(require('virtual')).toBe(7));
          test('from a helper', () => { jest.resetModules(); require('./helper'); expect(require('./user')()).toBe('helper'); });
          test('fs', () => {
            const spies = ['statSync', 'readFileSync'].map((name) => jest.spyOn(require('fs'), name).mockReturnValue(''));
            const data = require('./data.json');
            const calls = spies.flatMap((spy) => spy.mock.calls);
            jest.restoreAllMocks();
            expect([data, calls]).toEqual([{ list: [] }, []]);
          });`,
        ),
      },
      { moduleNameMapper: { '^@/(.*)': '<rootDir>/$1' }, resolver: './resolver.js' },
    );
    await expectPassesAsStock(project);
  });

  test('projects, and environments with their export conditions', async () => {
    const expecting = (header, where) => `${header}
      test('it', () => expect([require('dual'), require('./flavour')]).toEqual(['${where}', FLAVOUR]));`;
    const project = (flavour, injectGlobals) => ({
      displayName: flavour,
      runner: 'lanes',
      globals: { FLAVOUR: flavour },
      transform: { 'flavour\\.js$': ['<rootDir>/transformer.js', { flavour }] },
      modulePaths: ['<rootDir>/packages'],
      cacheDirectory: '<rootDir>/.cache',
      ...(injectGlobals && { sandboxInjectedGlobals: ['Math'] }),
    });
    const suite = (runner) =>
      create(
        {
          'transformer.js':
            "exports.process = (code, path, options) => ({ code: code.replace('?', options.transformerConfig.flavour) });",
          'flavour.js': "module.exports = '?';",
          'packages/dual/package.json': {
            exports: { browser: './browser.js', default: './node.js' },
          },
          'packages/dual/browser.js': "module.exports = 'browser';",
          'packages/dual/node.js': "module.exports = 'node';",
          ...files('node', 2, expecting('', 'node')),
          ...files('dom', 2, expecting('/** @jest-environment jsdom */', 'browser')),
        },
        {
          projects: [project('one'), project('two'), project('six', true)].map((each) => ({
            ...each,
            runner,
          })),
        },
      );
    for (const runner of ['jest-runner', 'lanes']) {
      expect((await suite(runner).pass(ONE_WORKER)).results.numPassedTests).toBe(12);
    }
  });

  const ODD_MODULES = {
    'shebang.js': "#!/usr/bin/env node\nmodule.exports = new Error().stack.split('\\n')[1];",
    'returns.js': "module.exports = 'early';\nreturn;\nmodule.exports = 'late';",
    'comment.js':
      "'use strict'; module.exports = [this === exports, (function () { return this; })()]; // no line end",
    'html.js': '--> a comment\nmodule.exports = 1;',
    'empty.js': '',
    'injected.js': 'module.exports = [arguments.length, arguments[6] === Math];',
    'imports.js': 'module.exports = (name) => import(name);',
    'evaluates.js': "\nmodule.exports = (text) => new Function('return ' + text)();",
    'esm.mjs': 'export const own = {}; export default await globalThis.NAME;',
    ...files(
      'odd',
      3,
      `${PROBE}
      global.NAME = __filename;
      const note = (value) => mark(JSON.stringify(value), __filename);
      test.each(['shebang', 'returns', 'comment', 'html', 'empty', 'injected'])('%s', (name) => {
        try { note(require('./' + name)); } catch ({ message }) { note(message); }
      });
      test.each([
        ['import()', () => require('./imports')('./esm.mjs')],
        ['evaluated import()', () => require('./evaluates')('imp' + 'ort("./esm.mjs") // ' + __filename)],
      ])('%s', (_, load) => load().then((esm) => note(esm.default), ({ message }) => note(message)));`,
    ),
  };

  test.each([
    ['without', {}],
    ['with', VM_MODULES],
  ])('odd modules and import(), %s native ESM', async (_, env) => {
    const native = files(
      'native',
      2,
      "import { own } from './esm.mjs'; import early from './returns.js';\ntest('it', () => expect([own.x = (own.x ?? 0) + 1, early]).toEqual([1, 'early']));",
    );
    const project = create(
      {
        ...ODD_MODULES,
        ...(env === VM_MODULES &&
          Object.fromEntries(
            Object.entries(native).map(([name, text]) => [name.replace('.js', '.mjs'), text]),
          )),
      },
      { sandboxInjectedGlobals: ['Math'], testMatch: ['**/*.test.?(m)js'] },
      env,
    );
    const { events } = await expectPassesAsStock(project, ONE_WORKER, CACHED);
    const own = JSON.stringify(project.path('odd2.test.js'));
    expect(events[project.path('odd2.test.js')].filter((event) => event === own)).toHaveLength(
      env === VM_MODULES ? 2 : 0,
    );
  });

  test('what an environment loads outside the sandbox', async () => {
    const environment = (name, source) => `${PROBE}
      module.exports = class extends require('jest-environment-node').TestEnvironment {
        async setup() { await super.setup(); mark(JSON.stringify(await (${source})), '${name}'); }
      };`;
    const sources = {
      describes: "require('./describes')",
      imports: "require('./imports')().then((esm) => esm.default)",
      evaluates: `require('./evaluates')('imp' + 'ort("./esm.mjs")').then((esm) => esm.default)`,
      shebang: "require('./shebang')",
      throws: "require('./nested')",
      broken: "require('./broken')",
      absent: "require('./resolves')",
    };
    const project = create({
      'describes.js': `module.exports = [new Error().stack.split('\\n')[1], this === exports, arguments.length,
        __dirname, module.parent.id, require.main === process.mainModule, Object.keys(require)];`,
      'imports.js': "module.exports = () => import('./esm.mjs');",
      'evaluates.js': "module.exports = (text) => new Function('return ' + text)();",
      'esm.mjs': 'export default 1;',
      'shebang.js': '#!/usr/bin/env node\nmodule.exports = 2;',
      'nested.js': "require('./throws');",
      'throws.js': "throw new Error('while loading');",
      'broken.js': 'global.ran = true; }); String(function () {',
      'resolves.js': `try { require.resolve('./absent'); } catch (error) { module.exports = error.requireStack.slice(0, 2); }`,
      ...Object.fromEntries(
        Object.entries(sources).flatMap(([name, source]) => [
          [`${name}-environment.js`, environment(name, source)],
          [
            `${name}.test.js`,
            `/** @jest-environment ./${name}-environment.js */\ntest('it', () => {});`,
          ],
        ]),
      ),
    });
    const { events, results } = await expectSameAsStock(project, ONE_WORKER, CACHED);
    expect(events).toMatchObject({ imports: ['1'], evaluates: ['1'], shebang: ['2'] });
    expect(events.describes[0]).toContain('describes.js:1:19');
    expect(results.numFailedTestSuites).toBe(2);
  });

  test("a debugger sees each module's own text, and stops at the same place", async () => {
    const project = create(
      {
        'sum.js':
          'exports.sum = (a, b) => { const total = a + b; return total; };\nexports.sum(0, 0);',
        ...files(
          'debugged',
          3,
          `${PROBE}
          test('it', () => {
            const session = new (require('node:inspector').Session)();
            session.connect();
            session.post('Debugger.enable');
            session.post('Debugger.setBreakpointByUrl', { urlRegex: 'sum.js$', lineNumber: 0, columnNumber: 45 });
            session.post('Debugger.setBreakpointByUrl', { urlRegex: 'sum.js$', lineNumber: 1 });
            session.on('Debugger.paused', ({ params: { callFrames: [{ location: { scriptId, ...place } }] } }) =>
              session.post('Debugger.getScriptSource', { scriptId }, (_, { scriptSource }) =>
                mark(JSON.stringify([place, scriptSource]), __filename)));
            require('./sum').sum(1, 2);
            session.disconnect();
          });`,
        ),
      },
      {},
      { NODE_OPTIONS: '--inspect=127.0.0.1:0' },
    );
    const { events } = await expectPassesAsStock(project, ['-i']);
    expect(Object.keys(events)).toHaveLength(3);
  });
});
