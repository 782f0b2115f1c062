import fs from 'node:fs';
import { freePort } from '../../fixtures/free-port';
import { usePostgres } from '../support/postgres';
import { config, file, files, passed, Project, rival } from '../support/project';
import {
  afterTest,
  eventually,
  isRunning,
  keeperOf,
  removeFolder,
  tempFolder,
  writeFiles,
} from '../support/resources';

const postgres = usePostgres();
const DB = '// @resource db';
const LOOP = "mark('begin', name); freeze();";
const UNTIL_GO = "await span(name, () => until('go', 'on'));";
let count = 0;

describe.each(['files', 'PostgreSQL'])('with locks in %s', (store) => {
  const env = () =>
    store === 'files'
      ? {}
      : { JEST_LANES_LOCK_URL: postgres.url(), JEST_LANES_LOCK_NAMESPACE: `n${++count}` };
  const create = (contents) => new Project(contents, { env: env() });

  test('runs with workers, in band, and in band by choice of Jest never overlap', async () => {
    const project = create(files('db', 4, file(DB)));
    const holder = await project.hold('db');
    const runs = [['-w2', '--no-cache'], ['--runInBand'], ['db1']].map((args) =>
      project.startJest(args),
    );
    await project.untilWaiting(2, { orMore: true });
    await holder.release();
    for (const run of runs) passed(await run.done);
    expect([project.markers('end').length, project.peak()]).toEqual([9, 1]);
  });

  test.each([['-w2'], ['--runInBand']])(
    'with %s other files run while a lane waits, which is said once',
    async (mode) => {
      const project = create({
        ...files('db', 2, file(`${DB}\n//${' '.repeat(99)}`)),
        'test.js': file('// @resource redis, db'),
        ...files('unit', 2, file()),
      });
      const holder = await project.hold('db');
      const run = project.startJest([mode]);
      await run.says('Waiting for');
      await eventually(() => project.markers('end').length === 2);
      expect(project.story(/begin/).sort()).toEqual(['begin unit1', 'begin unit2']);
      const releasedAt = Date.now();
      await holder.release();
      const { stderr, results } = passed(await run.done);
      expect(stderr.match(/Waiting for.*/g)).toEqual([
        expect.stringMatching(`"db", held by pid ${holder.pid} on .* \\(node \\.{3}\\)`),
      ]);
      const lane = results.testResults.filter(({ name }) => !name.includes('unit'));
      for (const { startTime } of lane) expect(startTime).toBeGreaterThanOrEqual(releasedAt);
    },
  );

  test('at the timeout the waiting files fail and name the holder', async () => {
    const project = create({ ...files('db', 3, file(DB)), 'unit.test.js': file() });
    const holder = await project.hold('db');
    const { outcomes, messages } = await project.jest(['-w2'], {
      env: { JEST_LANES_LOCK_TIMEOUT: '400' },
    });
    expect(outcomes).toEqual({ db1: 'failed', db2: 'failed', db3: 'failed', unit: 'passed' });
    expect(messages.db3).toMatch(new RegExp(`Timed out.*pid ${holder.pid} on`));
  });

  test('a holder that loops, and is then stopped, keeps its lock; Ctrl-C ends it and frees it', async () => {
    const project = create({ 'loop.test.js': file(DB, LOOP) });
    const holder = project.startJest([], { detached: true });
    await project.until('begin');
    process.kill(-holder.child.pid, 'SIGSTOP');
    const { stderr } = await project.cli(['exec', 'db', '--', 'true'], {
      env: { JEST_LANES_LOCK_TIMEOUT: '3000' },
    });
    expect(stderr).toMatch(new RegExp(`Timed out.*pid ${holder.child.pid} .*loop.test.js`));
    process.kill(-holder.child.pid, 'SIGCONT');
    process.kill(-holder.child.pid, 'SIGINT');
    expect((await holder.done).signal).toBe('SIGINT');
    expect(await project.status()).toEqual([]);
  });

  test.each(['SIGKILL', 'SIGTERM'])(
    'after %s to the parent alone, its worker is gone before one of many waiters starts',
    async (signal) => {
      const project = create({ 'loop.test.js': file(DB, LOOP), 'other.test.js': file() });
      const holder = project.startJest(['-w2']);
      const worker = await project.until('begin', 'loop');
      const check = `const { span } = require(process.env.PROBE);
      let stat = ') Z ';
      try { stat = require('fs').readFileSync('/proc/${worker.pid}/stat', 'utf8'); } catch {}
      span('waiter').then(() => process.exit(stat.includes(') Z ') ? 0 : 9));`;
      const waiters = [1, 2, 3].map(() =>
        project.cli(['exec', 'db', '--', process.execPath, '-e', check]),
      );
      await project.untilWaiting(3);
      holder.child.kill(signal);
      expect((await Promise.all(waiters)).map(({ code }) => code)).toEqual([0, 0, 0]);
      expect([isRunning(worker.pid), project.peak(/waiter/)]).toEqual([false, 1]);
    },
  );

  test.each([
    ['alone', (pid) => [pid]],
    ['with its keeper', (pid) => [pid, keeperOf(pid)]],
  ])('a waiter that is stopped %s does not hold up the others', async (_, processesOf) => {
    const project = create({ 'db.test.js': file(DB) });
    const holder = await project.hold('db');
    const stopped = project.startJest();
    await project.untilWaiting(1);
    const behind = project.cli(['exec', 'db', '--', process.execPath, '-v']);
    await project.untilWaiting(2);
    const pids = processesOf(stopped.child.pid);
    const resume = () => pids.splice(0).forEach((pid) => process.kill(pid, 'SIGCONT'));
    afterTest(resume);
    for (const pid of pids) process.kill(pid, 'SIGSTOP');
    await holder.release();
    passed(await behind);
    resume();
    passed(await stopped.done);
  });

  test('a run that goes from file to file on a slot that it keeps is making progress', async () => {
    const project = create({
      ...files('db', 12, file(DB, 'await span(name, () => sleep(400));')),
      ...config('{ resources: { db: { setup: () => process.env.SLOW && sleep(1200) } } }'),
    });
    const run = project.startJest(['-i'], { env: { SLOW: '1' } });
    await project.until('begin');
    const env = { JEST_LANES_LOCK_TIMEOUT: '3000' };
    passed(await project.cli(['exec', 'db', '--', process.execPath, '-v'], { env }));
    passed(await run.done);
  });

  test('a run inside a holder does not wait for it, and its own files still exclude each other', async () => {
    const project = create({
      ...files('inner', 3, rival(DB)),
      'jest-lanes.config.json': { resources: { db: { capacity: 2 } } },
    });
    project.write({
      'outer.test.js': file(
        DB,
        `require('child_process').execFileSync(process.execPath, [${JSON.stringify(project.jestBin)}, '-w3', '--no-cache', 'inner'], { stdio: 'pipe' });`,
      ),
    });
    await project.pass(['outer']);
    passed(
      await project.cli([
        'exec',
        'db',
        '--',
        process.execPath,
        project.jestBin,
        '-w2',
        '--no-cache',
        'outer',
        'inner1',
      ]),
    );
    expect([project.markers('end').length, project.peak()]).toEqual([7, 1]);
  });

  const faults =
    store === 'files'
      ? [
          [
            'the folder is deleted',
            (project) => removeFolder(project.path('.locks')),
            /lock on "db" was lost.*was deleted/,
          ],
        ]
      : [
          [
            'the server restarts',
            () => postgres.restart(),
            /lock on "db" was lost.*connection to PostgreSQL/,
          ],
          [
            'the connection is cut',
            () =>
              postgres.query(
                "select pg_terminate_backend(pid) from pg_stat_activity where application_name = 'jest-lanes'",
              ),
            /was lost.*terminating connection/,
          ],
        ];
  describe.each(faults)('when %s', (_, cause, message) => {
    test.each([['-w2'], ['--runInBand']])(
      'with %s the holder fails, and the next file runs',
      async (mode) => {
        const project = create(files('db', 2, file(DB, UNTIL_GO)));
        const run = project.startJest([mode]);
        const { name } = await project.until('begin');
        await cause(project);
        project.mark('go', 'on');
        const { outcomes, messages, stderr } = await run.done;
        expect(Object.values(outcomes).sort()).toEqual(['failed', 'passed']);
        expect(messages[name]).toMatch(message);
        expect(stderr).not.toContain(postgres.password);
      },
    );
  });
});

test('a file that loses its lock is stopped, as when the keeper is killed', async () => {
  const project = new Project(files('db', 2, file(DB, `if (!seen('begin')) { ${LOOP} }`)));
  const run = project.startJest(['-w2']);
  const { name } = await project.until('begin');
  process.kill(keeperOf(run.child.pid), 'SIGKILL');
  const { outcomes, messages } = await run.done;
  expect(Object.values(outcomes).sort()).toEqual(['failed', 'passed']);
  expect(messages[name]).toMatch(/was lost.*ended with SIGKILL/);
});

test('--bail leaves nothing held, and nothing running', async () => {
  const project = new Project({
    'loop.test.js': file(DB, LOOP),
    'fails.test.js': file('', "await until('begin', 'loop'); throw new Error('no');"),
  });
  expect((await project.jest(['-w2', '--bail', '--forceExit'])).code).toBe(1);
  expect(isRunning(project.markers('begin')[0].pid)).toBe(false);
  expect(await project.status()).toEqual([]);
});

test('a watch interruption releases only once the file has stopped', async () => {
  const project = new Project({ 'loop.test.js': file(DB, LOOP) });
  const run = project.watch(['-w2']);
  const { pid } = await project.until('begin');
  run.child.stdin.write('\r');
  await project.hold('db');
  expect(isRunning(pid)).toBe(false);
});

test.each([
  ['warns', {}, true],
  ['is silent if Jest ignores it', { watchPathIgnorePatterns: ['<rootDir>/locks'] }, false],
])('with the lock folder in a watched project, it %s', async (_, jest, warns) => {
  const project = new Project({ 'db.test.js': file(DB) }, { jest });
  const run = project.watch(['-i'], project.path('locks'));
  await run.says('Ran all test suites');
  expect(run.stderr.includes(`Jest watches the lock folder ${project.path('locks')}`)).toBe(warns);
});

test('a run inside a reader cannot write, and says so', async () => {
  const project = new Project({ 'db.test.js': file(DB) });
  const { code, stderr } = await project.cli([
    'exec',
    '--read',
    'db',
    '--',
    process.execPath,
    project.jestBin,
  ]);
  expect(code).toBe(1);
  expect(stderr).toContain('the process that started it only reads it');
});

test('a run that claims nothing touches no store', async () => {
  const project = new Project({
    ...files('unit', 2, file()),
    'alone.isolated.test.js': file(),
    ...config('{ resources: { db: {} } }'),
  });
  await project.pass(['-w2']);
  expect(fs.existsSync(project.path('.locks'))).toBe(false);
});

test('a refused connection and a wrong password are reported without the password', async () => {
  const project = new Project({ 'db.test.js': file(DB) });
  for (const [port, message] of [
    [await freePort(), 'ECONNREFUSED'],
    [postgres.port, 'password authentication failed'],
  ]) {
    const { stdout, stderr } = await project.jest([], {
      env: { JEST_LANES_LOCK_URL: `postgres://postgres:s3cr%40t@127.0.0.1:${port}/postgres` },
    });
    expect(stderr).toMatch(
      new RegExp(`Could not connect to PostgreSQL at 127.0.0.1:${port}.*${message}`),
    );
    expect(stdout + stderr).not.toContain('s3cr');
  }
});

test('the PostgreSQL store needs no rights, and makes no table', async () => {
  await postgres.query("create role plain login password 'plain'");
  const project = new Project(
    {},
    { env: { JEST_LANES_LOCK_URL: `postgres://plain:plain@127.0.0.1:${postgres.port}/postgres` } },
  );
  const { pid } = await project.hold('db');
  expect(await project.status()).toMatchObject([{ holders: [{ pid }] }]);
  expect(await postgres.query("select from pg_tables where schemaname = 'public'")).toEqual([]);
});

test('without pg, locks.url says what to install', async () => {
  const project = new Project({});
  const dir = writeFiles(tempFolder(), { 'package.json': {} });
  fs.cpSync(`${project.modules}/jest-runner-lanes`, `${dir}/node_modules/jest-runner-lanes`, {
    recursive: true,
  });
  const args = [`${dir}/node_modules/jest-runner-lanes/dist/cli/main.js`, 'status'];
  const { stderr } = await project.node(args, {
    cwd: dir,
    env: { JEST_LANES_LOCK_URL: postgres.url() },
  }).done;
  expect(stderr).toContain('locks.url needs the "pg" package. Install it');
});
