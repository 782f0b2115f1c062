import { file, files, Project, VERSIONS } from '../support/project';
import { eventually, isRunning } from '../support/resources';
import { expectSameAsStock, REPORTER } from '../support/stock';

const SUITE = {
  'math.js': 'exports.sign = (n) => (n < 0 ? -1 : 1);\nexports.unused = () => 0;',
  'unit.test.js': `test('sign', () => { console.log('hello'); expect(require('./math').sign(1)).toBe(1); });
    test.skip('skipped', () => {}); test.todo('later');`,
  'db.test.js': `// @resource db
    test('sign fails', () => expect(require('./math').sign(-1)).toBe(1));
    test('snapshot', () => expect({ a: 1 }).toMatchSnapshot());`,
  'dom.lane-db.test.js': `/** @jest-environment jsdom */\ntest('dom', () => expect(document.body.tagName).toBe('BODY'));`,
  'broken.serial.test.js': "throw new Error('does not load');",
  'empty.test.js': '// @resource-read db',
  'reporter.js': REPORTER,
};

describe.each(VERSIONS)('on Jest %s', (version) => {
  test.each([
    ['-w2 --coverage --coverageReporters=none'],
    ['-w2 --coverage --coverageReporters=none --coverageProvider=v8'],
    ['--runInBand'],
    ['-w2 --workerThreads -t sign'],
    ['-w2 --shard=1/2 unit db.test --passWithNoTests'],
  ])('%s gives the same results, events and snapshots', async (args) => {
    const stock = await expectSameAsStock(new Project(SUITE, { version }), args.split(' '));
    expect('coverageMap' in stock.results).toBe(args.includes('--coverage'));
  });

  test('native ESM gives the same results', async () => {
    const project = new Project(
      {
        'package.json': { type: 'module' },
        'reporter.js': 'export default class { onRunComplete() {} }',
        'jest-lanes.config.js': 'export default { strict: true, resources: { db: {} } };',
        'value.js': 'export default await 7;',
        ...files(
          'a',
          2,
          "import value from './value.js';\n// @resource db\ntest('it', () => expect(value).toBe(7));",
        ),
      },
      { version, env: { NODE_OPTIONS: '--experimental-vm-modules' } },
    );
    expect((await expectSameAsStock(project, ['-w2'])).code).toBe(0);
  });

  // That stock Jest does these things needs to be shown only once.
  describe.each(version === '30' ? ['jest-runner', 'lanes'] : ['lanes'])(
    'with runner %s',
    (runner) => {
      const create = (contents, jest = {}) =>
        new Project(contents, { version, jest: { runner, ...jest } });

      test.each([['-w2'], ['--runInBand']])(
        '--bail %s stops at the first failure',
        async (mode) => {
          const project = create(
            files('a', 8, file('// @resource db', "await span(name); throw new Error('no');")),
          );
          const { code, stderr } = await project.jest(['--bail', mode]);
          expect(code).toBe(1);
          expect(stderr).toMatch(/Test Suites: [12] failed, [12] of 8 total/);
          expect(project.markers('begin').length).toBeLessThanOrEqual(mode === '-w2' ? 4 : 1);
        },
      );

      test('--detectOpenHandles stays in the process and names the leak, and --forceExit gets out', async () => {
        const project = create({
          'a.test.js': file('// @resource db', 'setInterval(() => {}, 1000); await span(name);'),
          'b.test.js': file(),
        });
        const run = project.startJest(['--detectOpenHandles', '--forceExit']);
        const { code, results } = await run.done;
        expect(code).toBe(0);
        expect(results.openHandles).toHaveLength(1);
        expect(project.markers('begin').map(({ pid }) => pid)).toEqual([
          run.child.pid,
          run.child.pid,
        ]);
      });

      test('workerIdleMemoryLimit replaces a worker, and one that leaks a timer is forced out', async () => {
        const limited = create(files('a', 3, file('// @resource db')), {
          workerIdleMemoryLimit: '1MB',
        });
        await limited.pass(['-w1']);
        expect(new Set(limited.markers('end').map(({ pid }) => pid)).size).toBe(3);

        const leaky = create(
          files(
            'a',
            2,
            file('// @resource db', "require('node:net').createServer().listen(0, '127.0.0.1');"),
          ),
        );
        expect((await leaky.pass(['-w2'])).stderr).toContain(
          'A worker process has failed to exit gracefully',
        );
      });

      test('a key interrupts a watch run, and the next run works', async () => {
        const project = create(
          files('a', 3, file('// @resource db', "await span(name, () => until('go', 'on'));")),
        );
        const run = project.watch(['-w2']);
        const { pid } = await project.until('begin');
        run.child.stdin.write('\r');
        await eventually(() => !isRunning(pid));
        await run.says('Test run was interrupted');
        project.mark('go', 'on');
        run.child.stdin.write('\r');
        await run.says('3 passed, 3 total');
        run.child.stdin.write('q');
        expect((await run.done).code).toBe(0);
      });
    },
  );
});

test('a reporter behind the default one gets each event once, in order', async () => {
  const project = new Project({
    'reporter.js': REPORTER,
    'a.test.js': "test.each([...Array(200).keys()])('%i', () => {});",
    'b.lane-db.test.js': "require('./a.test.js');",
  });
  await project.pass(['-w2', '--reporters=default', '--reporters=./reporter.js']);
  const cases = [...Array(200).keys()].flatMap((n) => [
    `case-start ${n}`,
    `case-result ${n} passed`,
  ]);
  for (const name of ['a.test.js', 'b.lane-db.test.js']) {
    const events = project
      .markers()
      .filter((marker) => marker.name === name)
      .map(({ event }) => event);
    expect(events).toEqual(['file-start', ...cases, 'file-result ']);
  }
});
