// However a run ends, files stop, claims are released and slots are torn down before Jest exits.
import { setTimeout as sleep } from 'node:timers/promises';
import { config, file, files, PROBE, Project, start, VERSIONS } from '../support/project';
import { eventually, keeperOf } from '../support/resources';

/** A file whose first test waits for `go`, with every kind of test and hook after it. */
const stoppable = (header, wait = "await until('go', 'on');") => `${header}
  ${PROBE}
  afterEach(() => mark('afterEach', 'db'));
  afterAll(() => sleep(50).then(() => mark('afterAll', 'db')));
  test('first', async () => { mark('begin', 'db'); ${wait} });
  test('second', () => mark('second', 'db'));
  describe('later', () => {
    beforeAll(() => mark('beforeAll', 'db'));
    test('third', () => mark('third', 'db'));
  });`;
const STOPPED = ['begin db', 'afterEach db', 'afterAll db'];
const DB = '// @resource db';
const TEARDOWN = config("{ resources: { db: { teardown: () => mark('teardown', 'db') } } }");

describe.each(VERSIONS)('on Jest %s', (version) => {
  test('--bail lets a holder finish its test and its hooks, and start no other', async () => {
    const project = new Project(
      {
        'db.test.js': stoppable(DB, "await until('failed'); await sleep(2000);"),
        'fails.test.js': file(
          '',
          "await until('begin'); mark('failed', ''); throw new Error('no');",
        ),
        ...TEARDOWN,
      },
      { version },
    );
    expect((await project.jest(['-w2', '--bail'])).code).toBe(1);
    expect(project.story(/ db/)).toEqual([...STOPPED, 'teardown db']);
  });

  test.each(['-w2', '-i'])(
    '--bail %s into a file gives one summary and one globalTeardown',
    async (mode) => {
      const project = new Project(
        {
          ...files('a', 2, file('', "throw new Error('no');")),
          'teardown.js': `${PROBE} module.exports = () => mark('globalTeardown', '');`,
        },
        { version, jest: { globalTeardown: './teardown.js' } },
      );
      const command = [
        '-c',
        '"$@" >out.txt 2>&1',
        'sh',
        process.execPath,
        project.jestBin,
        '--bail',
        mode,
      ];
      expect((await start('sh', command, { cwd: project.dir, env: project.env }).done).code).toBe(
        1,
      );
      expect(project.read('out.txt').match(/^Test Suites:/gm)).toHaveLength(1);
      // Jest 29 skips it after a bail.
      expect(project.markers('globalTeardown').length).toBeLessThanOrEqual(1);
    },
  );

  test('concurrent tests that wait for their turn do not start after a lost lock', async () => {
    const project = new Project(
      {
        'db.test.js': `${DB}
          ${PROBE} test.concurrent.each([1, 2, 3])('%i', async (n) => { mark('begin', n); await until('go'); await sleep(300); });`,
      },
      { version, jest: { maxConcurrency: 1 } },
    );
    const run = project.startJest(['-i']);
    await project.until('begin');
    process.kill(keeperOf(run.child.pid), 'SIGKILL');
    project.mark('go', 'on');
    expect((await run.done).messages.db).toContain('was lost');
    expect(project.story(/begin/)).toEqual(['begin 1']);
  });
});

test.each([
  ['in band', {}, "await until('go', 'on'); await sleep(300);"],
  ['in band, with a test that blocks', {}, "while (!seen('go')) freeze(10); freeze(400);"],
  [
    'under withLanes',
    { runner: 'jest-runner', testEnvironment: 'jest-runner-lanes/environment/node' },
    "await until('go', 'on'); await sleep(300);",
  ],
])('%s, no test starts after the keeper is killed', async (_, jest, wait) => {
  const project = new Project({ 'db.test.js': stoppable(DB, wait) }, { jest });
  const run = project.startJest(['-i']);
  await project.until('begin');
  process.kill(keeperOf(run.child.pid), 'SIGKILL');
  project.mark('go', 'on');
  expect((await run.done).messages.db).toContain('was lost');
  expect(project.story(/ db/)).toEqual(STOPPED);
});

test.each([
  ['SIGTERM', 'to Jest', 1],
  ['SIGINT', 'to its whole group, as from Ctrl-C,', -1],
])('%s %s lets a holder run its hooks', async (signal, _, sign) => {
  const project = new Project({
    'db.test.js': stoppable(DB, "await until('go', 'on'); await sleep(300);"),
    'unit.test.js': file('', ''),
    ...TEARDOWN,
  });
  const run = project.startJest(['-w2'], { detached: true });
  await project.until('begin');
  process.kill(sign * run.child.pid, signal);
  project.mark('go', 'on');
  expect((await run.done).signal).toBe(signal);
  expect(project.story(/ db/)).toEqual([...STOPPED, 'teardown db']);
});

test.each([
  ['with workers', (project) => project.startJest(['-w2'])],
  ['in band', (project) => project.startJest(['-i'])],
  ['under exec', (project) => project.startCli(['exec', 'db', '--', 'true'])],
])('%s, Ctrl-C aborts a long setup, and the teardown follows', async (_, begin) => {
  const project = new Project({
    ...files('db', 2, file(DB)),
    ...config(`{ resources: { db: {
      setup: ({ signal }) => { mark('setup', 'db'); return sleep(50_000, 0, { signal }).catch(() => mark('aborted', 'db')); },
      teardown: () => mark('teardown', 'db'),
    } } }`),
  });
  const run = begin(project);
  await project.until('setup');
  run.child.kill('SIGINT');
  const { code, signal } = await run.done;
  expect(signal === 'SIGINT' || code === 130).toBe(true);
  expect(project.story()).toEqual(['setup db', 'aborted db', 'teardown db']);
});

test("a run that a signal stopped is not green when somebody else's listener keeps it alive", async () => {
  const project = new Project(
    {
      ...files('db', 3, file(DB, "await span(name, () => until('go', 'on'));")),
      'setup.js': `${PROBE} module.exports = () => void process.on('SIGTERM', () => mark('heard', ''));`,
    },
    { jest: { globalSetup: './setup.js' } },
  );
  const run = project.startJest(['-w2']);
  await project.until('begin');
  run.child.kill('SIGTERM');
  await eventually(() => project.markers('heard').length > 0);
  project.mark('go', 'on');
  expect(await run.done).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('stopped by SIGTERM'),
  });
});

describe('a failed teardown fails the run', () => {
  const create = () =>
    new Project({
      'db.test.js': file(DB),
      ...config("{ resources: { db: { teardown() { throw new Error('stuck'); } } } }"),
    });

  test('under --forceExit', async () => {
    const { code, results, messages } = await create().jest(['--forceExit']);
    expect([code, results.success]).toEqual([1, false]);
    expect(messages['jest-lanes']).toContain('The teardown hook of "db" failed on slot 1: stuck');
  });

  test('under runCLI', async () => {
    const source =
      "require('jest').runCLI({}, ['.']).then(({ results }) => console.log(results.success))";
    expect((await create().node(['-e', source]).done).stdout).toBe('false\n');
  });
});

describe('fileTimeout', () => {
  const TIMEOUT = config('{ fileTimeout: 4000 }');

  test('stops a synchronous loop, names its test, and lets the lane go on', async () => {
    const project = new Project({
      'loops.test.js': `${DB}\ntest('fine', () => {}); test('never ends', () => { for (;;); });${' '.repeat(500)}`,
      'next.test.js': file(DB),
      ...TIMEOUT,
    });
    const { outcomes, messages } = await project.jest(['-w2']);
    expect(outcomes).toEqual({ loops: 'failed', next: 'passed' });
    expect(messages.loops).toMatch(/stopped after 4.0 s, when it was in the test "never ends"/);
  });

  test('in band, lets no new test start', async () => {
    const project = new Project({ 'db.test.js': stoppable(DB, 'await sleep(4500);'), ...TIMEOUT });
    expect((await project.jest(['-i'])).messages.db).toContain('raise fileTimeout');
    expect(project.story(/ db/)).toEqual(STOPPED);
  });

  test('does not count the wait for a lock', async () => {
    const project = new Project({
      'a.test.js': "test('it', require('jest-runner-lanes/test').locked('db', () => {}));",
      ...TIMEOUT,
    });
    const holder = await project.hold('db');
    const run = project.startJest();
    await run.says('Waiting for');
    await sleep(2500);
    await holder.release();
    expect((await run.done).code).toBe(0);
  });
});

test.each([
  ['in a worker', ['-w2']],
  ['in a thread', ['-w2', '--workerThreads']],
  ['in band', ['-i']],
])('%s, a holder that never waits starts no test after its fileTimeout', async (_, args) => {
  const project = new Project({
    'db.test.js': stoppable(DB, 'freeze(3500);'),
    'unit.test.js': file('', ''),
    ...config('{ fileTimeout: 3000 }'),
  });
  expect((await project.jest(args)).messages.db).toContain('raise fileTimeout');
  expect(project.story(/second|third/)).toEqual([]);
});

test.each(['-w2', '-i'])(
  'with %s a claim adds no turn between a hook and its test',
  async (mode) => {
    const hears = `${DB}
    const { once } = require('events');
    const net = require('net');
    let server, socket;
    beforeAll(async () => {
      await once((server = net.createServer().listen(0, '127.0.0.1')), 'listening');
      socket = net.connect(server.address().port, '127.0.0.1').resume();
      const [accepted] = await once(server, 'connection');
      await new Promise((done) => setTimeout(done, 300));
      accepted.end('hello');
    });
    afterAll(() => void server.close());
    test('it', () => once(socket, 'data'), 3000);`;
    await new Project(files('db', 2, hears)).pass([mode]);
  },
);
