import fs from 'node:fs';
import { config, file, files, passed, PROBE, Project, VERSIONS } from '../support/project';
import { eventually, isRunning } from '../support/resources';

describe.each(VERSIONS)('on Jest %s', (version) => {
  describe('compiling ahead', () => {
    /** Its cache key depends on every option, so a module that is compiled with the wrong ones is compiled twice. */
    const transformer = `${PROBE} module.exports = { process(code, path, options) {
      const name = require('path').basename(path);
      if (name === 'bad.js') throw new Error('does not compile');
      mark('compile', name);
      return { code };
    },
    createTransformer() { mark('load', 'transformer'); return { process: module.exports.process,
      getCacheKey: (code, path, o) => JSON.stringify([code, path, o.instrument, o.supportsStaticESM, o.supportsDynamicImport, o.supportsTopLevelAwait, o.supportsExportNamespaceFrom]) }; } };`;
    /** At the priority that it asks for, a process may get no time at all beside the other tests. */
    const spy = `${PROBE} require('node:os').setPriority = (pid, priority) => mark('priority', pid, { priority });`;
    const SPYING = '--require ./spy.js';
    const jest = { transform: { '[\\\\/]src[\\\\/].*\\.m?js$': '<rootDir>/transformer.js' } };

    test.each([
      ['CommonJS with coverage', 'js', ['--coverage', '--coverageReporters=none'], ''],
      ['ESM', 'mjs', [], '--experimental-vm-modules'],
    ])(
      'fills a cold cache for %s without running anything, and leaves a warm one alone',
      async (_, extension, args, nodeFlag) => {
        const load = (path) =>
          extension === 'js' ? `require('${path}.js');` : `import '${path}.mjs';`;
        const probe =
          extension === 'js'
            ? PROBE
            : "import probe from '../probe.js'; const { mark, until } = probe;";
        const contents = { 'transformer.js': transformer, 'spy.js': spy };
        for (const n of [1, 2, 3]) {
          contents[`src/t${n}.test.${extension}`] =
            `// @resource db\n${probe} ${load(`./direct${n}`)}
          test('it', () => until('go'));`;
          contents[`src/direct${n}.${extension}`] = load(`./deep${n}`);
          contents[`src/deep${n}.${extension}`] = `${probe} mark('run', 'deep${n}');`;
        }
        const project = new Project(contents, {
          version,
          env: { NODE_OPTIONS: `${SPYING} ${nodeFlag}` },
          jest: { ...jest, testMatch: ['**/*.test.*js'], workerIdleMemoryLimit: '4GB' },
        });

        const run = project.startJest(['-w3', ...args]);
        const { pid: worker } = await project.until('run');
        const ahead = () => project.markers('compile').filter(({ pid }) => pid !== worker);
        await eventually(() => ahead().length >= 6 && !ahead().some(({ pid }) => isRunning(pid)));
        expect(project.markers('run')).toHaveLength(1);
        project.mark('go', 'on');
        passed(await run.done);
        expect([project.markers('compile').length, project.markers('run').length]).toEqual([9, 3]);
        const priorityOf = ({ pid }) =>
          project.markers('priority').find(({ name }) => name === pid)?.priority;
        expect(ahead().map(priorityOf)).toEqual(Array(6).fill(19));

        const before = project.markers().length;
        await project.pass(['-w3', ...args]);
        const workers = project
          .markers()
          .slice(before)
          .map(({ worker }) => worker)
          .filter(Boolean);
        expect([...new Set(workers)]).toEqual(['1']);
      },
    );

    test('leaves an error to the run of its file', async () => {
      const project = new Project(
        {
          'transformer.js': transformer,
          'spy.js': spy,
          'src/first.test.js': file(
            `// @resource db\n//${' '.repeat(99)}`,
            "await until('compile', 'second.test.js');",
          ),
          'src/second.test.js': file("// @resource db\nrequire('./bad');"),
          'src/bad.js': '',
        },
        { version, jest, env: { NODE_OPTIONS: SPYING } },
      );
      const { outcomes, messages } = await project.jest(['-w2']);
      expect(outcomes).toEqual({ first: 'passed', second: 'failed' });
      expect(messages.second).toContain('does not compile');
    });
  });

  describe('preload', () => {
    const loading = (header, body) =>
      file(
        `${header}\nrequire(process.env.PROBE).mark('load', 'file', { slot: process.env.JEST_LANES_DB_SLOT });`,
        body,
      );

    test('loads the next file while this one runs, and holds from its first hook to its teardown', async () => {
      const project = new Project(
        {
          ...files(
            'db',
            3,
            loading(
              "// @resource db\nbeforeAll(() => mark('begin', 'db'));",
              "await until('load', 'file', 2);",
            ),
          ),
          'broken.test.js': "// @resource db\nthrow new Error('no');",
          'environment.js': `${PROBE} module.exports = class extends require('jest-environment-jsdom').TestEnvironment {
            constructor(config, context) { super(config, context); this.isBroken = context.testPath.includes('broken'); }
            async teardown() { if (this.isBroken) mark('begin', 'db'); await sleep(80); mark('end', 'db'); await super.teardown(); } };`,
          ...config('{ resources: { db: { preload: true } } }'),
        },
        { version, jest: { testEnvironment: './environment.js' } },
      );
      const { outcomes } = await project.jest(['-w3']);
      expect(outcomes).toEqual({ db1: 'passed', db2: 'passed', db3: 'passed', broken: 'failed' });
      expect(project.story(/db/)).toEqual(Array(4).fill(['begin db', 'end db']).flat());
      expect(project.markers('load').map(({ slot }) => slot)).toEqual(['1', '1', '1']);
    });
  });
});

test('waiting after a preload counts toward no timeout and no duration', async () => {
  const project = new Project(
    {
      'db.test.js': file(
        "// @resource db\nrequire(process.env.PROBE).mark('load', 'db', { at: Date.now() });\njest.setTimeout(1500);",
        '',
      ),
      'reporter.js': `${PROBE} module.exports = class { onTestFileResult(_, { perfStats }) { mark('result', 'db', perfStats); } };`,
      ...config('{ resources: { db: { preload: true } } }'),
    },
    { jest: { workerIdleMemoryLimit: '4GB', reporters: ['default', './reporter.js'] } },
  );
  const holder = await project.hold('db');
  const run = project.startJest(['-w2']);
  const { at } = await project.until('load');
  await run.says('Waiting for');
  await holder.release();
  passed(await run.done);

  const [{ start, end, runtime }] = project.markers('result');
  const cache = fs
    .readdirSync(project.path('.cache'))
    .find((name) => name.startsWith('perf-cache'));
  expect(Object.values(JSON.parse(project.read(`.cache/${cache}`)))).toEqual([[1, runtime]]);
  expect(end - start).toBe(runtime);
  // The start moves by the two seconds of waiting, to after the moment at which the file really loaded.
  expect(start).toBeGreaterThan(at);
});

test.each([
  ['in band', '// @resource db', ['-i'], {}],
  ['with a claim that does not allow it', '// @resource db, redis', ['-w2'], {}],
  ['under another framework', '// @resource db', ['-w2'], { testRunner: './framework.js' }],
])('a preloading file locks first %s', async (_, header, args, jest) => {
  const project = new Project(
    {
      ...files(
        'db',
        3,
        `${header}\n${PROBE} mark('begin', 'db'); test('it', async () => { await linger(/db/); mark('end', 'db'); });`,
      ),
      'framework.js':
        "module.exports = (...args) => require('jest-circus/runner').default(...args);",
      ...config('{ resources: { db: { preload: true } } }'),
    },
    { jest },
  );
  await project.pass(args);
  expect(project.story()).toEqual(Array(3).fill(['begin db', 'end db']).flat());
});

test("a file that loads faster does not overtake in the order of the project's own sequencer", async () => {
  const loading = (wait) => file(`// @resource db\n${wait}`);
  const project = new Project(
    {
      'a.test.js': loading(`{ ${PROBE} while (!seen('loaded')) freeze(10); freeze(300); }`),
      'b.test.js': loading("require(process.env.PROBE).mark('loaded', 'b');"),
      'jest-lanes.config.json': { resources: { db: { preload: true } } },
      'sequencer.js': `module.exports = class extends require('@jest/test-sequencer').default {
        sort(tests) { return tests.sort((a, b) => a.path.localeCompare(b.path)); } };`,
    },
    { jest: { testSequencer: './sequencer.js' } },
  );
  await project.pass(['-w2']);
  expect(project.story(/begin/)).toEqual(['begin a', 'begin b']);
});
