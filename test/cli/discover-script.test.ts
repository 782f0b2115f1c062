import fs from 'node:fs';
import {
  advice,
  paste,
  before,
  discover,
  entriesOf,
  scriptsOf,
  snapshot,
  write,
} from '../support/discover';
import { file, files, passed, PROBE, Project } from '../support/project';

const withScripts = (scripts) => ({ 'package.json': { name: 'project', scripts } });
/** Only the baseline waits, so the gain does not hang on this machine's load. */
const BASELINE_IS_SLOW = {
  'setup.js':
    'module.exports = ({ runInBand }) => runInBand && new Promise((done) => setTimeout(done, 12_000));',
};
const PARALLEL_IS_SLOW = {
  'setup.js':
    'module.exports = () => process.env.JEST_LANES_IN_WORKERS && new Promise((done) => setTimeout(done, 12_000));',
};
const gaining = (contents, jest = {}) =>
  before({ ...BASELINE_IS_SLOW, ...contents }, { jest: { globalSetup: './setup.js', ...jest } });

test('one command makes the script the parallel run, and leaves alone what it has not proved', async () => {
  const scripts = {
    pretest: 'node prepare.js',
    test: 'MODE=e2e NODE_OPTIONS=--no-warnings node --expose-gc node_modules/.bin/jest -i --detectOpenHandles',
    coverage: 'MODE=e2e jest --coverage --runInBand',
    plain: 'jest --runInBand',
    debug: 'node --inspect-brk node_modules/.bin/jest --runInBand',
    staging: 'MODE=staging jest --runInBand',
    other: 'jest -c other.json --runInBand',
  };
  const body = `expect([process.env.MODE, process.env.NODE_OPTIONS, typeof gc]).toEqual(['e2e', '--no-warnings', 'function']);
    expect(process.env.PATH).not.toContain('jest-lanes-');
    await (process.env.MEET ? meet('all', 2) : sleep(900));`;
  const project = gaining(
    {
      ...withScripts(scripts),
      ...files('a', 4, file('', body)),
      'other.json': {},
      'prepare.js': `${PROBE} mark('prepared', '');`,
      'transformer.js': `${PROBE} exports.process = (code, path) => (mark('compiled', path), { code });`,
      ...files('b', 2, file('', write('out'))),
    },
    { maxWorkers: 1, displayName: 'api', transform: { '\\.test\\.js$': './transformer.js' } },
  );
  const { stdout, stderr } = passed(await project.cli(['discover', '--write']));

  expect(stdout).toMatch(
    /^\nThe suite is \d+\.\dx as fast\. With a cold cache, as in CI, expect about \d+\.\dx\.\nWith Jest's default runner in band, /,
  );
  expect(stdout).toMatch(/\nThe run is limited by /);
  expect(stdout).toContain("jest.config.json: runner: 'lanes'; maxWorkers: '100%'\n");
  expect(stdout).toMatch(
    /package.json: no -i or --detectOpenHandles or --runInBand in "test", "coverage"\n[^]*run: npm test\n\nTo undo these edits, run: .*--undo\n$/,
  );
  expect(stdout.split('\n').length).toBeLessThan(26);
  expect(stderr.replace(/\d+ workers/, 'workers').match(/.* \(.*run.*\)/g)).toEqual([
    'Running one file at a time to see what each uses (run 1)',
    'Setting the runner in the Jest config (1 run so far)',
    'Compiling the edited files (1 run so far)',
    'Running on workers (run 2)',
    "Running Jest's default runner in band (run 3)",
    'Editing the scripts (3 runs so far)',
  ]);
  expect(project.markers('prepared')).toHaveLength(3);
  expect(scriptsOf(project)).toEqual({
    ...scripts,
    test: 'MODE=e2e NODE_OPTIONS=--no-warnings node --expose-gc node_modules/.bin/jest',
    coverage: 'MODE=e2e jest --coverage',
  });
  expect(JSON.parse(project.read('jest-lanes.config.json')).minWorkers).toBeGreaterThan(1);
  // Each file once, and those that got a pragma once more.
  expect(project.markers('compiled')).toHaveLength(8);
  passed(await project.npm(['test'], { env: { MEET: '1' } }));
  expect(project.markers('compiled')).toHaveLength(8);

  const first = snapshot(project);
  const { written, proof } = await discover(project, '--write');
  expect([written, proof.baselineWorkers > 1, snapshot(project)]).toEqual([[], true, first]);
  expect(proof.load).toBeGreaterThan(0);
}, 240_000);

test('a script that runs only some files gets the flag, also in a shell script, and the config stays in band', async () => {
  const project = gaining(
    {
      ...withScripts({ test: 'jest', e2e: 'npm run inner', inner: 'sh run.sh' }),
      'run.sh': 'export NODE_OPTIONS=--no-warnings\njest --runInBand e2e "$@"\n',
      ...files('e2e', 2, file()),
    },
    { maxWorkers: 1 },
  );
  const { command, stepsLeft } = await discover(project, '--write', '--script', 'e2e');
  expect([command, stepsLeft]).toEqual(['npm run e2e', []]);
  expect(project.read('run.sh')).toContain('\njest --maxWorkers=100% e2e "$@"\n');
  expect(JSON.parse(project.read('jest.config.json'))).toMatchObject({
    runner: 'lanes',
    maxWorkers: 1,
  });
});

test("it changes only Jest's own flags and keys", async () => {
  const seed = 'npm run seed -- -i data.json';
  const project = gaining(
    {
      ...withScripts({
        seed: 'echo',
        test: `${seed} && jest --runInBand --detectOpenHandles false --passWithNoTests`,
      }),
      ...files('a', 2, file()),
    },
    { globals: { POOL: { maxWorkers: 3 } } },
  );
  await discover(project, '--write');
  expect(scriptsOf(project).test).toBe(
    `${seed} && jest --detectOpenHandles false --passWithNoTests`,
  );
  expect(JSON.parse(project.read('jest.config.json'))).toMatchObject({
    globals: { POOL: { maxWorkers: 3 } },
    maxWorkers: '100%',
  });
});

test('an edit after which a script would select other files is taken back', async () => {
  const scripts = { test: 'jest -i' };
  const project = before({
    ...{ ...BASELINE_IS_SLOW, ...withScripts(scripts), ...files('a', 2, file()) },
    'jest.config.js': `module.exports = { transform: {}, globalSetup: './setup.js',
        testPathIgnorePatterns: process.argv.includes('-i') ? [] : ['a2'] };`,
  });
  fs.rmSync(project.path('jest.config.json'));
  const { stepsLeft } = await discover(project, '--write');
  expect([stepsLeft[0], scriptsOf(project)]).toEqual([
    expect.stringContaining('other test files'),
    scripts,
  ]);
});

test('--keep-scripts lists the steps, also for a script that watches', async () => {
  const scripts = { test: 'jest --watch -i' };
  const project = gaining({
    ...withScripts(scripts),
    ...files('a', 2, file('', "require('net').createServer().listen(0, '127.0.0.1');")),
  });
  const { stdout } = passed(await project.cli(['discover', '--write', '--keep-scripts']));
  expect(stdout).toMatch(/run: npx jest --maxWorkers=\d+\n[^]*Replace -i with .* in package.json/);
  passed(await paste(project, `${advice(stdout)[0]} --forceExit`));
  expect(scriptsOf(project)).toEqual(scripts);
});

test('where nothing is gained it says so first, names the bound, and leaves the script alone', async () => {
  const scripts = { test: 'jest -i' };
  const project = before(
    {
      ...withScripts(scripts),
      ...files('a', 2, file('', `${write('out')} require('child_process').execSync('sleep 3');`)),
      ...PARALLEL_IS_SLOW,
    },
    { jest: { globalSetup: './setup.js' } },
  );
  const { stdout } = passed(await project.cli(['discover', '--write']));
  expect(stdout).toMatch(
    /^\nRunning in parallel does not help.*\n.*\nThe run is limited by "file-out", whose files .* --slots 4/,
  );
  expect([stdout.includes('From now on'), scriptsOf(project)]).toEqual([false, scripts]);
});

test('--force keeps the slots and edits the script where nothing is gained', async () => {
  const project = before(
    {
      ...withScripts({ test: 'jest -i' }),
      ...files('a', 2, file('', write('out'))),
      ...PARALLEL_IS_SLOW,
    },
    { jest: { globalSetup: './setup.js' } },
  );
  const { stdout } = passed(await project.cli(['discover', '--write', '--slots=2', '--force']));
  expect(stdout).toMatch(
    /^\nRunning in parallel does not help.*--force makes the edits anyway[^]*run: npm test\n\nTo undo these edits, run: .*--undo\n$/,
  );
  expect([scriptsOf(project), entriesOf(project)]).toMatchObject([
    { test: 'jest' },
    { 'file-out': { type: 'path', capacity: 2 } },
  ]);
});

test('a script that stays in band gets no copies', async () => {
  const project = before(
    {
      ...withScripts({ test: 'jest -i' }),
      ...files('a', 2, file('', write('out'))),
      ...PARALLEL_IS_SLOW,
    },
    { jest: { globalSetup: './setup.js' } },
  );
  const { resources, proof } = await discover(project, '--write', '--slots=2');
  expect([proof.holds, resources[0].capacity, entriesOf(project)]).toEqual([
    true,
    1,
    { 'file-out': {} },
  ]);
});

test.each([
  ['jest first && jest second', 'it starts Jest 2 times (jest first; jest second)'],
  ['no-such-tool run jest', 'before it had started Jest'],
  ['node --inspect-brk node_modules/.bin/jest', 'it waits for a debugger'],
])('it says why it cannot follow %j, and how to call it', async (test, why) => {
  const project = before(
    {
      ...withScripts({ test, e2e: 'jest e2e' }),
      'first.test.js': file('', "throw new Error('this hides no later call');"),
      'second.test.js': file(),
    },
    { jest: { maxWorkers: undefined } },
  );
  const original = snapshot(project);
  const { code, stderr } = await project.cli(['discover', '--write']);
  expect([code, snapshot(project), project.markers()]).toEqual([1, original, []]);
  expect(stderr).toContain(why);
  expect(stderr).toContain('\n  npx --no jest-lanes discover --write --script e2e');
});

test('with no other script, it advises starting Jest directly', async () => {
  const project = before({ ...withScripts({ test: 'mocha' }), 'a.test.js': file() });
  const [command] = advice((await project.cli(['discover'])).stderr).slice(-1);
  expect(passed(await paste(project, command)).stdout).toContain('Of 1 file');
});

test('a suite that fails as a whole only once is not blamed on the runner', async () => {
  const project = before({
    'a.test.js': file('', "mark('run', name); expect(seen('run')).not.toBe(1);"),
  });
  expect((await project.cli(['discover'])).stderr).toContain('in the first run, but some do now');
});

test('--check then starts Jest directly', async () => {
  const project = before({ ...withScripts({ test: 'mocha' }), 'a.test.js': file() });
  expect(passed(await project.cli(['discover', '--check'])).stderr).toContain(
    'Could not use the script',
  );
});

test('a script that does not exist is named, with those that do', async () => {
  const { stderr } = await before(withScripts({ unit: 'jest' })).cli(['discover', '--script=e2e']);
  expect(stderr).toContain('no script "e2e". It has: unit.');
});

test('a test that only stock Jest passes is reported, and nothing stays changed', async () => {
  const isOurs =
    "Symbol.for('jest-runner-lanes.running') in require('vm').runInThisContext('process')";
  const project = before({
    'a.test.js': file('', `expect(${isOurs}).toBe(false);`),
    'b.test.js': file(),
  });
  const original = snapshot(project);
  const { code, stdout } = await project.cli(['discover', '--write']);
  expect([code, snapshot(project)]).toEqual([1, original]);
  expect(stdout).toMatch(
    /pass with Jest's default runner, but fail under this runner even one file at a time:\n +a\.test/,
  );
});

test('the runner is set in projects that are given as paths, although nothing is shared', async () => {
  const project = new Project(
    {
      'jest.config.js':
        "module.exports = { projects: ['<rootDir>/jest.a.js', './config/*.json'] };",
      'jest.a.js': "module.exports = { testMatch: ['**/a.test.js'], transform: {} };",
      'config/b.json': { rootDir: '..', testMatch: ['**/b.test.js'], transform: {} },
      ...{ 'a.test.js': file(), 'b.test.js': file() },
    },
    { jest: false },
  );
  const { written } = await discover(project, '--write', '--no-verify', '--keep-scripts');
  expect(written.sort()).toEqual([project.path('config/b.json'), project.path('jest.a.js')]);
});

describe('with no --script', () => {
  const create = (scripts) =>
    before(
      {
        ...{ ...withScripts(scripts), 'unit.test.js': file(), ...files('e2e', 2, file()) },
        'serial.json': { maxWorkers: 1, testRegex: 'e2e\\d' },
      },
      { jest: { maxWorkers: undefined } },
    );
  const NEST = {
    test: 'jest unit',
    'test:watch': 'jest -i --watch',
    'test:debug': 'node --inspect-brk node_modules/.bin/jest --runInBand',
    'test:e2e': 'jest e2e --runInBand',
  };

  test.each([
    ['beside the unit tests', NEST],
    ['by its config', { ...NEST, 'test:e2e': 'jest -c serial.json' }],
    ['as one step of test', { ...NEST, unit: NEST.test, test: 'npm run unit && npm run test:e2e' }],
  ])('it follows the one that runs in band, %s', async (_, scripts) => {
    const { files: count, command } = await discover(create(scripts));
    expect([count, command]).toEqual([2, 'npx --no jest-lanes discover --write --script test:e2e']);
  });

  test('it stays with that script once it is out of band', async () => {
    const project = create({ test: 'jest unit', e2e: 'jest -i -c e2e/jest.json' });
    project.write({ 'e2e/jest.json': { rootDir: '..', testRegex: 'e2e\\d' } });
    await discover(project, '--write', '--no-verify', '--force');
    expect([scriptsOf(project).e2e, (await discover(project)).files]).toEqual([
      'jest -c e2e/jest.json',
      2,
    ]);
  });

  test('beside a test script that runs in band too, it gives the command for one with another config', async () => {
    const scripts = { test: 'jest -i', coverage: 'jest -i --coverage', e2e: 'jest -i -c e2e.json' };
    const project = create(scripts);
    project.write({ 'e2e.json': {} });
    const { stdout, stderr } = passed(await project.cli(['discover', '--json']));
    expect([JSON.parse(stdout).files, stderr.match(/--script \w+/g)]).toEqual([
      3,
      ['--script test', '--script e2e'],
    ]);
  });

  test('a check still follows test, and so does the command that it advises', async () => {
    const project = create(NEST);
    project.write(files('unit', 2, file('', write('out'))));
    const { code, stdout } = await project.cli(['discover', '--check']);
    expect([code, stdout.match(/unit\d/g)]).toEqual([1, ['unit1', 'unit2']]);
    passed(await paste(project, `${advice(stdout)[0]} --no-verify`));
    passed(await project.cli(['discover', '--check']));
  });

  test('it gives a command for each of several, which works', async () => {
    const project = create({ ...NEST, 'test:all': 'jest -w 1' });
    const { code, stderr } = await project.cli(['discover', '--json']);
    const commands = [...stderr.matchAll(/^ {2}npx --no jest-lanes (.*)/gm)].map(
      ([, words]) => words,
    );
    expect([code, commands]).toEqual([
      1,
      ['discover --json --script test:e2e', 'discover --json --script test:all'],
    ]);
    expect(JSON.parse(passed(await project.cli(commands[1].split(' '))).stdout).files).toBe(3);
  });

  test('in a terminal, it asks which of several to follow', async () => {
    const project = create({ ...NEST, 'test:all': 'jest -w 1' });
    project.write({ 'terminal.cjs': 'process.stdin.isTTY = process.stderr.isTTY = true;' });
    const run = project.node(['-r', './terminal.cjs', project.cliBin, 'discover', '--json']);
    await run.says('2. test:all');
    run.child.stdin.end('2\n');
    expect(JSON.parse(passed(await run.done).stdout).files).toBe(3);
  });
});

test('a shared file beside the package is written as a relative path', async () => {
  const project = before(
    { ...files('a', 2, file('', write('../../data/shared'))), '../../data/shared': '' },
    { folder: 'repository/packages/api' },
  );
  fs.mkdirSync(project.path('../../.git'));
  await discover(project, '--write', '--slots=2', '--keep-scripts');
  expect(Object.values(entriesOf(project))).toMatchObject([{ path: '../../data/shared' }]);
});

test('it counts the tests on both sides, and a retry that only the parallel run needs is a difference', async () => {
  const retrying = (condition) => `jest.retryTimes(1); let attempts = 0;
    test('it', () => expect(${condition} && ++attempts === 1).toBeFalsy());`;
  const project = before({
    'passes.test.js': file(),
    'fails.test.js': file('', 'throw new Error();'),
    'retries.test.js': retrying('true'),
  });
  const { stdout } = passed(await project.cli(['discover', '--write', '--keep-scripts']));
  expect(stdout.match(/\(1 passed, 1 more on a retry, 1 failed\)/g)).toHaveLength(2);

  project.write({ 'retries.test.js': retrying('process.env.JEST_LANES_IN_WORKERS') });
  const failed = await project.cli(['discover', '--write', '--keep-scripts']);
  expect(failed.code).toBe(1);
  expect(failed.stdout).toMatch(/retries.test.js +it +It passed only on a retry/);
});

test('a script that was parallel is compared with that run, and a slower one is called slower', async () => {
  // Two files meet only on stock Jest's workers.
  const isStockWorker = '/jest-worker/.test(process.argv[1])';
  const project = before(
    {
      ...withScripts({ test: 'jest -w 2 --no-cache' }),
      ...files('a', 2, file('', `${write('out')} if (${isStockWorker}) await meet('all', 2);`)),
      ...PARALLEL_IS_SLOW,
    },
    { jest: { globalSetup: './setup.js' } },
  );
  const { stdout } = passed(await project.cli(['discover', '--write']));
  expect(stdout).toMatch(
    /^\nRunning in parallel does not help here: it is slower, .*\nBefore these edits, on 2 workers, /,
  );
  expect(project.markers('meet')).toHaveLength(2);
});

test('a global of globalSetup is named after the first parallel run, and one that no test needs is not', async () => {
  const project = before(
    {
      'setup.js': 'module.exports = () => Object.assign(global, { TOKEN: 1, SERVER: {} });',
      'a.test.js': file('', 'expect(global.TOKEN).toBe(1);'),
      'b.test.js': file(),
    },
    { jest: { globalSetup: './setup.js' } },
  );
  expect(passed(await project.cli(['discover'])).stdout).toContain(
    'tests read global.TOKEN, which',
  );
  const { code, stdout, stderr } = await project.cli(['discover', '--write']);
  expect([code, stderr.match(/^Running (?!one file)/gm).length]).toEqual([1, 1]);
  expect(stdout).toContain('They need global.TOKEN, which globalSetup sets');
});
