import os from 'node:os';
import { config, file, passed, Project } from '../support/project';
import { eventually, isRunning } from '../support/resources';

/** On Windows, one process cannot send another a signal that it can catch. */
const testWithSignals = process.platform === 'win32' ? test.skip : test;

const node = (source) => ['--', process.execPath, '-e', source];

describe('status', () => {
  test('says so when nothing is held', async () => {
    expect(passed(await new Project({}).cli(['status'])).stdout).toContain(
      'No resource is in use.',
    );
  });

  test('shows who holds and who waits', async () => {
    const project = new Project({ 'a.test.js': file('// @resource-read db') });
    const holder = await project.hold('db');
    const run = project.startJest();
    const [db] = await eventually(async () => {
      const resources = await project.status();
      return resources[0].waiters.length > 0 && resources;
    }, 'a waiter');

    expect(db).toMatchObject({
      resource: 'db',
      holders: [{ pid: holder.pid, host: os.hostname(), mode: 'write', slot: 1 }],
      waiters: [{ pid: run.child.pid, mode: 'read', file: expect.stringContaining('a.test.js') }],
    });
    const { stdout } = await project.cli(['status']);
    expect(stdout).toMatch(new RegExp(`holds slot 1 +write +pid ${holder.pid} `));
    expect(stdout).toMatch(/waits +read .*a\.test\.js/);

    await holder.release();
    passed(await run.done);
    expect(await project.status()).toEqual([]);
  });

  test('looks where options inline in the Jest config point', async () => {
    const project = new Project(
      {},
      { jest: { runner: ['lanes', { locks: { namespace: 'inline' } }] } },
    );
    const { stdout } = passed(await project.cli(['status', '--json']));
    expect(JSON.parse(stdout).namespace).toBe('inline');
  });
});

describe('exec', () => {
  test("passes on the command's arguments, output and exit code", async () => {
    const run = await new Project({}).cli([
      'exec',
      'db',
      ...node('console.log(process.argv.slice(1)); process.exit(7)'),
      '--',
      '--read',
      '$HOME; *',
    ]);
    expect(run).toMatchObject({ code: 7, stdout: "[ '--read', '$HOME; *' ]\n", stderr: '' });
  });

  test('gives the command its slot, and runs the hooks around it', async () => {
    const project = new Project(
      config(`{ resources: { db: {
        capacity: 2,
        env: ({ slot }) => ({ DB: 'app_' + slot }),
        setup: ({ slot }) => mark('setup', slot),
        teardown: ({ slot }) => mark('teardown', slot),
      } } }`),
    );
    await project.hold('db');
    const { stdout } = passed(
      await project.cli([
        'exec',
        'DB,redis',
        ...node('const e = process.env; console.log(e.DB, e.JEST_LANES_REDIS_SLOT)'),
      ]),
    );
    expect(stdout).toBe('app_2 1\n');
    expect(project.story()).toEqual(['setup 1', 'setup 2', 'teardown 2']);
  });

  test('readers share, and a writer gives up at the timeout with the holder named', async () => {
    const project = new Project({});
    const reader = await project.hold('db', '--read');
    passed(await project.cli(['exec', '--read', 'db', ...node('')]));
    const writer = await project.cli(['exec', 'db', ...node('console.log("ran")')], {
      env: { JEST_LANES_LOCK_TIMEOUT: '300' },
    });
    expect(writer).toMatchObject({ code: 1, stdout: '' });
    expect(writer.stderr).toContain(`pid ${reader.pid}`);
  });

  testWithSignals('forwards a signal, and holds until the command has ended', async () => {
    const project = new Project({});
    const run = project.startCli([
      'exec',
      'db',
      ...node(`
        process.on('SIGTERM', () => console.log('cleaning up'));
        process.stdin.resume().on('end', () => process.exit(3));
        console.log('ready');`),
    ]);
    await run.says('ready');
    run.child.kill('SIGTERM');
    await run.says('cleaning up');
    expect(await project.status()).toMatchObject([{ holders: [{ pid: run.child.pid }] }]);
    run.child.stdin.end();
    expect((await run.done).code).toBe(3);
    expect(await project.status()).toEqual([]);
  });

  testWithSignals('exits as a shell does when a signal ends the command', async () => {
    const { run } = await new Project({}).hold('db');
    run.child.kill('SIGINT');
    expect((await run.done).code).toBe(130);
  });

  test('when it is killed, the command is gone before the next holder starts', async () => {
    const project = new Project({});
    const run = project.startCli([
      'exec',
      'db',
      ...node('console.log(process.pid + " ready"); setTimeout(() => {}, 60_000)'),
    ]);
    await run.says('ready');
    const next = project.hold('db');
    await project.untilWaiting(1);
    run.child.kill('SIGKILL');
    await next;
    expect(isRunning(parseInt(run.stdout))).toBe(false);
  });

  test.each([
    [['db', '--', './no-such-command'], 127, 'there is no such command'],
    [['db', 'redis', ...node('')], 1, 'jest-lanes exec db,redis --'],
    [['db,', ...node('')], 1, 'name'],
    [['dbb', ...node('')], 1, '"db"'],
    [['db'], 1, 'command'],
  ])('refuses %j', async (args, code, message) => {
    const project = new Project(config('{ strict: true, resources: { db: {} } }'));
    const run = await project.cli(['exec', ...args]);
    expect(run).toMatchObject({ code, stderr: expect.stringContaining(message) });
    expect(await project.status()).toEqual([]);
  });
});
