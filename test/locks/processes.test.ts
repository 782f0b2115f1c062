// What a holder started is gone before the next holder starts, unless the holder ended by itself.
import { file, files, passed, PROBE, Project } from '../support/project';
import { afterTest, isRunning } from '../support/resources';

/** It ends by itself in the end, should a test fail. */
const SERVER = `${PROBE} mark('serving', process.argv[2]); setTimeout(() => {}, 100_000);`;

const SPAWN = `const { spawn, execSync } = require('child_process');
  const node = process.execPath;
  spawn(node, ['server.js', 'plain'], { stdio: 'ignore' });
  spawn(node, ['server.js', 'without variables'], { stdio: 'ignore', detached: true, env: { PROBE: process.env.PROBE } });
  execSync('"' + node + '" server.js orphan >/dev/null 2>&1 &');
  await until('serving', undefined, 3);`;

function create(contents, options?) {
  const project = new Project({ 'server.js': SERVER, ...contents }, options);
  const survivors = () => project.markers('serving').filter(({ pid }) => isRunning(pid));
  afterTest(() => survivors().forEach(({ pid }) => process.kill(pid, 'SIGKILL')));
  return Object.assign(project, { survivors: () => survivors().map(({ name }) => name) });
}

const HANG = `${SPAWN} mark('ready', 'db'); await sleep(100_000);`;
const PRAGMA = file('// @resource db', HANG);
const LOCKED = `${PROBE} test('it', require('jest-runner-lanes/test').locked('db', async () => { ${HANG} }));`;
const WITH_LANES = { runner: 'jest-runner', testEnvironment: 'jest-runner-lanes/environment/node' };

test.each([
  ['its worker gets SIGKILL', PRAGMA, ['-w2'], 'worker', 'SIGKILL'],
  ['its worker gets SIGTERM', LOCKED, ['-w2'], 'worker', 'SIGTERM'],
  ['Jest gets SIGKILL', PRAGMA, ['-w2'], 'jest', 'SIGKILL'],
  ['Jest gets SIGTERM', PRAGMA, ['-w2'], 'jest', 'SIGTERM'],
  ['Jest gets SIGTERM in band', LOCKED, ['-i'], 'jest', 'SIGTERM'],
  ['Jest gets SIGKILL with threads', PRAGMA, ['-w2', '--workerThreads'], 'jest', 'SIGKILL'],
  ['its worker gets SIGKILL under withLanes', PRAGMA, ['-w2'], 'worker', 'SIGKILL', WITH_LANES],
])("a holder's servers are gone before the next holder starts when %s", async (...row) => {
  const [, content, args, victim, signal, jest] = row;
  const project = create({ 'db.test.js': content, 'unit.test.js': file() }, { jest });
  const run = project.startJest(args);
  const { pid } = await project.until('ready');
  expect(project.survivors()).toHaveLength(3);
  const next = project.hold('db');
  await project.untilWaiting(1);
  process.kill(victim === 'jest' ? run.child.pid : pid, signal);
  await next;
  expect(project.survivors()).toEqual([]);
});

test.each(['SIGTERM', 'SIGKILL'])(
  'and when exec gets %s while npm runs a script',
  async (signal) => {
    const project = create({
      'package.json': {
        scripts: { job: 'env -i PROBE="$PROBE" PATH="$PATH" node server.js job; true' },
      },
    });
    const run = project.startCli(['exec', 'db', '--', 'npm', 'run', 'job']);
    await project.until('serving');
    const next = project.hold('db');
    await project.untilWaiting(1);
    run.child.kill(signal);
    await next;
    expect(project.survivors()).toEqual([]);
  },
);

test('what an earlier file started is left alone when a later holder on its worker is killed', async () => {
  const project = create({
    'first.test.js': file(
      `// @resource db ${' '.repeat(500)}`,
      SPAWN.replace("'ignore' }", "'ignore' }).unref("),
    ),
    'second.test.js': file('// @resource db', "mark('ready', 'db'); freeze();"),
  });
  const run = project.startJest(['-w1', '--workerIdleMemoryLimit=16GB']);
  await project.until('ready');
  run.child.kill('SIGKILL');
  await project.hold('db');
  expect(project.survivors()).toHaveLength(3);
});

test('a worker that is replaced after its file gets SIGTERM, and its helpers live on', async () => {
  const helper = `if (!seen('serving')) { ${SPAWN} }`;
  const project = create(
    {
      ...files('db', 2, file('// @resource db', helper)),
      'environment.js': `${PROBE} process.once('SIGTERM', () => { mark('SIGTERM', ''); process.exit(); });
        module.exports = require('jest-environment-node').TestEnvironment;`,
    },
    { jest: { workerIdleMemoryLimit: '1MB', testEnvironment: './environment.js' } },
  );
  await project.pass(['-w1']);
  expect([project.survivors().length, project.markers('SIGTERM').length]).toEqual([3, 2]);
});

test('a command that ends by itself may leave a server running', async () => {
  const project = create({});
  passed(
    await project.cli(['exec', 'db', '--', 'sh', '-c', 'node server.js left >/dev/null 2>&1 &']),
  );
  await project.until('serving');
  expect(project.survivors()).toEqual(['left']);
});

test.each([
  ['exec alone', 1],
  ['its whole group, as from Ctrl-C,', -1],
])('on a terminal, SIGINT to %s reaches the command once', async (_, sign) => {
  const project = create({ 'terminal.js': 'process.stdin.isTTY = true;' });
  const command = `${PROBE} process.on('SIGINT', () => { mark('SIGINT', ''); setTimeout(process.exit, 500); });
    mark('ready', ''); setTimeout(() => {}, 30_000);`;
  const args = [
    '--require',
    './terminal.js',
    project.cliBin,
    'exec',
    'db',
    '--',
    process.execPath,
    '-e',
    command,
  ];
  const run = project.node(args, { detached: true });
  await project.until('ready');
  process.kill(sign * run.child.pid, 'SIGINT');
  passed(await run.done);
  expect(project.markers('SIGINT')).toHaveLength(1);
});
