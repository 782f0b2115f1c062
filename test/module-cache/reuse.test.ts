import fs from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  ALL_VERSIONS,
  config,
  file,
  files,
  passed,
  PROBE,
  Project,
  ROOT,
} from '../support/project';

/** Marks each time that the process reads or compiles one of the project's modules. */
const SPY = `${PROBE}
  const fs = require('node:fs');
  const vm = require('node:vm');
  const note = (event, path) => /shared\\.js/.test(path) && mark(event, require('node:path').basename(path));
  const spy = (owner, name, trap, event, pathOf) => (owner[name] = new Proxy(owner[name], {
    [trap](...args) {
      note(event, pathOf(args[trap === 'apply' ? 2 : 1]));
      return Reflect[trap](...args);
    },
  }));
  spy(vm, 'compileFunction', 'apply', 'compile', (args) => args[2]?.filename);
  spy(vm, 'Script', 'construct', 'compile', (args) => args[1]?.filename);
  spy(fs, 'readFileSync', 'apply', 'read', (args) => args[0]);`;

const SHARING = {
  '.spy.js': SPY,
  'shared.js': 'module.exports = 1;',
  'shared.json': '1',
  ...files('a', 4, file('', "require('./shared.js'); require('./shared.json');")),
};

/** Files this young are read each time. */
const untilSettled = () => sleep(2100);

async function counts(project, args) {
  // On a busy machine, an optimising job may still hold a context when --detectLeaks looks.
  const flags = ['--no-concurrent-recompilation', project.jestBin];
  passed(
    await project.node([...flags, ...args], { env: { NODE_OPTIONS: '--require ./.spy.js' } }).done,
  );
  const count = (line) => project.story().filter((each) => each === line).length;
  return { compiled: count('compile shared.js'), read: count('read shared.json') };
}

describe.each(ALL_VERSIONS)('on Jest %s', (version) => {
  test('a process reads and compiles a module once, unless moduleCache is off', async () => {
    const [inBand, inWorker, off] = [{}, {}, config('{ moduleCache: false }')].map(
      (extra) => new Project({ ...SHARING, ...extra }, { version }),
    );
    await untilSettled();
    expect(await counts(inBand, ['-i'])).toEqual({ compiled: 1, read: 1 });
    expect(await counts(inWorker, ['-w1', '--workerIdleMemoryLimit=16GB'])).toEqual({
      compiled: 1,
      read: 1,
    });
    expect(await counts(off, ['-i'])).toEqual({ compiled: 4, read: 4 });
  });

  test('a module that is rewritten between two files is loaded anew', async () => {
    // Each new text has the length of the old one, and the JSON even gets its old times back.
    const generate = `const fs = require('fs');
      const paths = ['./client.js', './client.json', './app/node_modules/generated/index.js'].map((name) => require.resolve(name));
      test('it', () => {
        const n = seen('generated');
        expect(paths.map(require)).toEqual([n, n, n]);
        for (const path of paths) {
          fs.writeFileSync(path, fs.readFileSync(path, 'utf8').replace(n, n + 1));
          if (path.endsWith('json')) fs.utimesSync(path, 1000, 1000);
        }
        mark('generated', 'client');
        if (n === 0) return sleep(2100);
      });`;
    const project = new Project(
      {
        'client.js': 'module.exports = 0;',
        'client.json': '0',
        'app/node_modules/generated/index.js': 'module.exports = 0;',
        ...files('a', 4, PROBE + generate),
      },
      { version },
    );
    fs.utimesSync(project.path('client.json'), 1000, 1000);
    await untilSettled();
    await project.pass(['-i']);
  });

  test('a module that is gone fails as under the stock runner', async () => {
    const remove = file('', "require('./gone'); require('fs').rmSync(require.resolve('./gone'));");
    const project = new Project({ 'gone.js': '', ...files('a', 2, remove) }, { version });
    const { messages } = await project.jest(['-i']);
    expect(messages.a1 + messages.a2).toMatch(/ENOENT: no such file or directory, open .*gone/);
  });

  test('--detectLeaks finds no leak, and has Jest compile', async () => {
    const project = new Project(SHARING, { version });
    expect((await counts(project, ['-i', '--detectLeaks'])).compiled).toBe(4);
  });

  // With native ESM, Jest 29 leaks by itself.
  test.each(version === '29' ? [''] : ['', '--experimental-vm-modules'])(
    "no finished file's context stays alive %s",
    async (flag) => {
      const environment = `${PROBE} const contexts = [];
        module.exports = class extends require('jest-environment-node').TestEnvironment {
          async setup() {
            await super.setup();
            await sleep(100);
            gc();
            mark('alive', contexts.filter((context) => context.deref()).length);
            contexts.push(new WeakRef(this.global.Object));
          }
        };`;
      const project = new Project(
        { ...SHARING, 'environment.js': environment },
        { version, jest: { testEnvironment: './environment.js' } },
      );
      const flags = ['--expose-gc', '--no-concurrent-recompilation', flag].filter(Boolean);
      const aliveUnder = async (runner) => {
        fs.rmSync(project.path('markers.log'), { force: true });
        passed(await project.node([...flags, project.jestBin, '-i', `--runner=${runner}`]).done);
        return project.markers('alive').map(({ name }) => name);
      };
      // From Node 24 on, the flag keeps them alive under the stock runner too.
      const allowed = flag ? await aliveUnder('jest-runner') : [0, 0, 0, 0];
      const alive = await aliveUnder('lanes');
      expect(alive.map((count, index) => count <= allowed[index])).toEqual(Array(4).fill(true));
    },
  );
});

test('a watch run in band sees an edit, also in node_modules', async () => {
  const generated = 'app/node_modules/generated/index.js';
  const project = new Project({
    'value.js': "module.exports = 'a';",
    [generated]: "module.exports = 'a';",
    'a.test.js': file('', `mark('saw', require('./value') + require('./${generated}'));`),
  });
  const run = project.watch(['-i']);
  await run.says('Ran all test suites');
  project.write({ [generated]: "module.exports = 'b';", 'value.js': "module.exports = 'b';" });
  await project.until('saw', 'bb');
  expect(project.story()[0]).toBe('saw aa');
});

test.each([
  [
    'a step that has moved',
    "const { prototype } = exported.default; prototype.moved = prototype.createScriptFromCode; delete prototype.createScriptFromCode; prototype._execModule = eval('(function ' + String(prototype._execModule).replace('createScriptFromCode', 'moved').replace(/\\(0, _jestUtil\\(\\)\\.|_jestUtil\\(\\)\\.isNonNullable/g, 'Boolean') + ')');",
  ],
  [
    'a step that gives something else',
    'const { prototype } = exported.default; const compile = prototype.createScriptFromCode; prototype.createScriptFromCode = function (...args) { const run = compile.apply(this, args); return function (...given) { return run.apply(this, given); }; };',
  ],
])('it steps aside for a Jest with %s', async (_, change) => {
  const project = new Project(
    { ...SHARING, '.spy.js': `${SPY}\nconst exported = require('jest-runtime');\n${change}` },
    { version: '30.0' },
  );
  expect((await counts(project, ['-i'])).compiled).toBe(4);
});

describe('memory', () => {
  const heapOfEach = (project) => project.markers('heap').map(({ bytes }) => bytes / 2 ** 20);
  const markHeap = "gc(); mark('heap', name, { bytes: process.memoryUsage().heapUsed });";

  test('the heap is level over 500 files', async () => {
    const body = `require('./big'); if (name.endsWith('00')) { ${markHeap} }`;
    const project = new Project({
      'big.js': 'module.exports = Array.from({ length: 100_000 }, () => 1);',
      'order.js': `module.exports = class extends require('@jest/test-sequencer').default {
        sort(tests) { return tests.sort((a, b) => a.path.localeCompare(b.path, 'en', { numeric: true })); }
      };`,
      ...files('a', 500, file('', body)),
    });
    const args = [
      '-w1',
      '--workerIdleMemoryLimit=16GB',
      '--testSequencer=./order.js',
      '--reporters=summary',
    ];
    const { code } = await project.node(['--expose-gc', project.jestBin, ...args]).done;
    expect(code).toBe(0);
    const heaps = heapOfEach(project);
    expect(heaps).toHaveLength(5);
    // One context that stayed for each file would add over 400 MB.
    expect(heaps[4] - heaps[1]).toBeLessThan(10);
  });

  test('workerIdleMemoryLimit empties the cache before it replaces a worker', async () => {
    // Each file's JSON fits. Only the cache keeps it, and three of them do not.
    const project = new Project({
      ...Object.fromEntries([1, 2, 3, 4, 5].map((n) => [`a${n}.json`, `${' '.repeat(15e6)}1`])),
      ...files('a', 5, file('', "gc(); require(`./${name}.json`); mark('ran', name);")),
    });
    await untilSettled();
    await project.pass(['-w1', '--workerIdleMemoryLimit=55MB'], {
      env: { NODE_OPTIONS: '--expose-gc' },
    });
    expect(new Set(project.markers('ran').map(({ pid }) => pid)).size).toBe(1);
  });
});

describe('ts-jest, without the shared compiler,', () => {
  const create = () =>
    new Project(
      {
        'tsconfig.json': { compilerOptions: { strict: true, types: [], lib: ['es5'] } },
        '.spy.js': `${PROBE}
          const fs = require('node:fs');
          const read = fs.readFileSync;
          fs.readFileSync = (path, ...rest) => (/lib.es5.d.ts/.test(path) && mark('built', 'program'), read(path, ...rest));`,
        'jest-lanes.config.json': { sharedCompiler: false },
        'value.ts': 'export const value = 1;',
        'middle.ts': "export { value } from './value';",
        ...Object.fromEntries(
          ['a', 'b'].map((name) => [
            `${name}.test.ts`,
            "import { value } from './middle';\ndeclare const test: any;\ntest('it', () => void value.toFixed());",
          ]),
        ),
      },
      {
        jest: { transform: { '\\.ts$': `${ROOT}/node_modules/ts-jest` } },
        env: { NODE_OPTIONS: '--require ./.spy.js' },
      },
    );

  test('builds no program on a warm cache, and still checks types after an edit', async () => {
    const project = create();
    await project.pass(['-i']);
    expect(project.markers('built')).toHaveLength(1);
    await project.pass(['-i']);
    expect(project.markers('built')).toHaveLength(1);

    project.write({ 'value.ts': "export const value = 'text';" });
    const { messages } = await project.jest(['-i']);
    for (const name of ['a', 'b']) expect(messages[name]).toMatch(/TS\d+.*toFixed/);
  });
});
