// Whole Jest commands fight over locks. Their tests start servers, and Jest, its workers and its keeper are
// killed at random. Each holder writes to a log that the runner knows nothing about.
const { execFileSync, spawn } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const path = require('node:path');
const { setTimeout: sleep } = require('node:timers/promises');
const { seeded } = require('./seeded');
const { many } = require('./suites');
const { MODULES, withFolder } = require('./workspace');

const HANG_MS = 60_000;
const GRANTS_PER_FAULT = 25;
const MODES = [['-w2'], ['-w3'], ['-i'], ['-w2', '--workerThreads']];

/** A hold is the life of a server. It finds an overlap if the previous holder's server still runs. */
const HOLD = `const { spawn } = require('child_process');
const fs = require('fs');
const log = (line) => fs.appendFileSync(process.env.STRESS_LOG, JSON.stringify(line) + '\\n');
const isRunning = (pid) => {
  try { return /^\\d+ \\(sleep\\) [^Z]/.test(fs.readFileSync('/proc/' + pid + '/stat', 'utf8')); } catch { return false; }
};
module.exports = async (resource, file) => {
  const server = spawn('sleep', ['90'], { stdio: 'ignore', env: Math.random() < 0.5 ? process.env : { PATH: process.env.PATH } });
  const own = { run: process.env.STRESS_RUN, file, pid: process.pid, server: server.pid };
  const rivals = fs.readdirSync(resource).map((name) => JSON.parse(decodeURIComponent(name)));
  const note = resource + '/' + encodeURIComponent(JSON.stringify(own));
  fs.writeFileSync(note, '');
  log({ granted: own, beside: rivals.filter((rival) => isRunning(rival.server)) });
  for (const rival of rivals) fs.rmSync(resource + '/' + encodeURIComponent(JSON.stringify(rival)), { force: true });
  await new Promise((resolve) => setTimeout(resolve, 15));
  await new Promise((resolve) => server.on('exit', resolve).kill());
};`;

const REPORTER = `module.exports = class {
  onTestFileResult({ path }, { failureMessage }) {
    const line = { ended: { run: process.env.STRESS_RUN, file: path }, failureMessage };
    require('fs').appendFileSync(process.env.STRESS_LOG, JSON.stringify(line) + '\\n');
  }
};`;

const FILES = {
  'package.json': JSON.stringify({
    jest: {
      runner: 'lanes',
      transform: {},
      reporters: ['./reporter.js'],
      cacheDirectory: '<rootDir>/.cache',
      testTimeout: HANG_MS,
    },
  }),
  'hold.js': HOLD,
  'reporter.js': REPORTER,
  ...many(12, (index) => {
    const resource = 'abc'[index % 3];
    const hold = `() => require('./hold')('${resource}', __filename)`;
    return [
      `${index}.test.js`,
      index % 2
        ? `// @resource ${resource}\ntest('it', ${hold});`
        : `test.each([...Array(10).keys()])('%i', require('jest-runner-lanes/test').locked('${resource}', ${hold}));`,
    ];
  }),
};

/**
 * An overlap is excused only if one of the two lost its lock to a fault of the keeper or the server,
 * and its file did not pass.
 */
function judge(lines) {
  const keyOf = ({ run, file }) => `${run} ${file}`;
  const passed = new Set(
    lines.filter((line) => line.ended && !line.failureMessage).map(({ ended }) => keyOf(ended)),
  );
  const unguarded = new Set(lines.flatMap((line) => line.unguarded ?? []));
  const isExcused = (holder) => unguarded.has(holder.run) && !passed.has(keyOf(holder));
  const pairs = lines.flatMap(({ granted, beside = [] }) =>
    beside.map((rival) => [granted, rival]),
  );
  return {
    overlaps: pairs.filter((pair) => !pair.some(isExcused)).length,
    excused: pairs.filter((pair) => pair.some(isExcused)).length,
  };
}

function childrenOf(pid, pattern) {
  const lines = execFileSync('ps', ['-A', '-o', 'ppid=,pid=,args='], { encoding: 'utf8' }).split(
    '\n',
  );
  return lines
    .map((line) => line.trim().split(/\s+/))
    .filter(([parent, , ...args]) => Number(parent) === pid && pattern.test(args.join(' ')))
    .map(([, child]) => Number(child));
}

/** `env` names the store. `restartServer` is for one that has a server. */
function runWholeStress({ env, restartServer, commands, grants, seed }) {
  return withFolder(FILES, async (dir) => {
    fs.symlinkSync(MODULES[30], path.join(dir, 'node_modules'), 'junction');
    for (const resource of 'abc') fs.mkdirSync(path.join(dir, resource));
    const log = path.join(dir, '.log');
    fs.writeFileSync(log, '');
    const read = () =>
      fs
        .readFileSync(log, 'utf8')
        .split('\n')
        .slice(0, -1)
        .map((line) => JSON.parse(line));
    const granted = () => read().filter((line) => line.granted).length;
    const noteUnguarded = (some) =>
      fs.appendFileSync(log, `${JSON.stringify({ unguarded: some.map(({ id }) => id) })}\n`);
    const roll = seeded(seed);
    const live = new Set();
    const faults = { jest: 0, worker: 0, keeper: 0, ...(restartServer && { server: 0 }) };
    let started = 0;
    let isOver = false;

    async function keepRunning() {
      while (!isOver) {
        const id = String(++started);
        const child = spawn(
          process.execPath,
          [
            path.join(MODULES[30], 'jest', 'bin', 'jest.js'),
            '--no-cache',
            ...MODES[roll(MODES.length)],
          ],
          {
            cwd: dir,
            env: { ...process.env, ...env(dir), STRESS_LOG: log, STRESS_RUN: id },
            stdio: 'ignore',
          },
        );
        const run = { id, child, since: Date.now() };
        live.add(run);
        await once(child, 'exit');
        live.delete(run);
      }
    }

    async function strike() {
      const kind = Object.keys(faults)[roll(Object.keys(faults).length)];
      const run = [...live][roll(live.size)];
      if (kind === 'server') {
        const before = [...live];
        await restartServer();
        noteUnguarded([...before, ...live]);
      } else {
        const pids =
          kind === 'jest' ? [run.child.pid] : childrenOf(run.child.pid, new RegExp(`${kind}.main`));
        if (pids.length === 0) return;
        if (kind === 'keeper') noteUnguarded([run]);
        try {
          process.kill(
            pids[roll(pids.length)],
            kind === 'keeper' || roll(2) ? 'SIGKILL' : 'SIGTERM',
          );
        } catch {
          return;
        }
      }
      faults[kind]++;
    }

    const loops = Array.from({ length: commands }, keepRunning);
    try {
      while (granted() < grants) {
        const [goal, deadline] = [granted() + GRANTS_PER_FAULT, Date.now() + HANG_MS];
        while (granted() < goal) {
          const isStuck = [...live].some(({ since }) => Date.now() - since > 3 * HANG_MS);
          if (isStuck || Date.now() > deadline) throw new Error('A run hangs');
          await sleep(50 + roll(50));
        }
        await strike();
      }
      isOver = true;
      const hasEnded = await Promise.race([
        Promise.all(loops),
        sleep(3 * HANG_MS, false, { ref: false }),
      ]);
      if (!hasEnded) throw new Error('A run hangs');
      return { grants: granted(), runs: started, faults, ...judge(read()) };
    } finally {
      isOver = true;
      for (const { child } of live) child.kill('SIGKILL');
      await Promise.all(loops);
    }
  });
}

module.exports = { judge, runWholeStress };
