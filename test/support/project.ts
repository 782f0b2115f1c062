import { spawn } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterTest, eventually, tempFolder, writeFiles } from './resources';

export const ROOT = path.join(__dirname, '..', '..');
export const TOOLS = path.join(ROOT, 'fixtures', 'tools', 'node_modules');
/** CI sets it to run the tests on one Jest alone. */
const only = process.env.LANES_TEST_JEST && [process.env.LANES_TEST_JEST];
export const VERSIONS = only || ['30', '29'];
/** Each has another jest-runtime. */
export const ALL_VERSIONS = only || [...VERSIONS, '30.0'];

const MODULES = {
  30: path.join(ROOT, 'node_modules'),
  '30.0': path.join(ROOT, 'fixtures', 'jest-30.0', 'node_modules'),
  29: path.join(ROOT, 'fixtures', 'jest-29', 'node_modules'),
  windows: path.join(ROOT, 'fixtures', 'windows', 'node_modules'),
};

/** Code that loads a package of fixtures/tools. */
export const requireTool = (name) =>
  `require('module').createRequire(${JSON.stringify(path.join(TOOLS, 'x'))})('${name}')`;

export const PROBE =
  'const { freeze, linger, mark, meet, seen, sleep, span, until } = require(process.env.PROBE);';

/** A test file with one test, whose body may use the probe's functions and `name`. */
export function file(header = '', body = 'await span(name);') {
  return `${header}
${PROBE}
const name = require('node:path').basename(__filename).split('.')[0];
test('it', async () => { ${body} });`;
}

/** The same for a test of exclusion, among the files whose names match. */
export function rival(header = '', names = /./) {
  return file(header, `await span(name, () => linger(${names}));`);
}

/** `prefix1.test.js` and so on. */
export function files(prefix, count, content) {
  return Object.fromEntries(
    Array.from({ length: count }, (_, index) => [`${prefix}${index + 1}.test.js`, content]),
  );
}

/** `a` for `/project/a.test.js`. */
export const nameOf = (testPath) => path.basename(testPath).split('.')[0];

/** A lanes config that may use the probe's functions. */
export function config(source) {
  return { 'jest-lanes.config.js': `${PROBE}\nmodule.exports = ${source};` };
}

/** Starts a process, which ends with the test at the latest. */
export function start(command, args, options) {
  const child = spawn(command, args, options);
  const run = { child, stdout: '', stderr: '', done: undefined, says: undefined };
  for (const name of ['stdout', 'stderr']) {
    child[name].setEncoding('utf8').on('data', (text) => (run[name] += text));
  }
  run.done = new Promise((resolve, reject) => {
    child
      .on('error', reject)
      .on('close', (code, signal) =>
        resolve({ code, signal, stdout: run.stdout, stderr: run.stderr }),
      );
  });
  run.says = (text) =>
    eventually(() => (run.stdout + run.stderr).includes(text), `output "${text}"`);
  afterTest(async () => {
    child.kill('SIGKILL');
    // A process that it left behind may keep the pipes open.
    child.stdout.destroy();
    child.stderr.destroy();
    await run.done;
  });
  return run;
}

export function cleanEnv() {
  const isOurs = (key) =>
    /^(JEST_|npm_|FORCE_COLOR$|CI$|NODE_OPTIONS$|NODE_EXTRA_CA_CERTS$)/i.test(key);
  return {
    ...Object.fromEntries(Object.entries(process.env).filter(([key]) => !isOurs(key))),
    // The tests start Jest over a thousand times.
    NODE_COMPILE_CACHE: path.join(ROOT, 'node_modules', '.cache', 'node'),
  };
}

/** A small project in a temporary folder, run through the real Jest command. */
export class Project {
  constructor(contents, { version = VERSIONS[0], jest = {}, env = {}, folder = '' } = {}) {
    this.dir = path.join(tempFolder(), folder);
    fs.mkdirSync(this.dir, { recursive: true });
    this.modules = MODULES[version];
    this.env = {
      ...cleanEnv(),
      JEST_LANES_LOCK_DIR: this.path('.locks'),
      PROBE: this.path('probe.js'),
      PROBE_LOG: this.path('markers.log'),
      ...env,
    };
    fs.symlinkSync(this.modules, this.path('node_modules'), 'junction');
    this.write({
      'package.json': { name: 'project' },
      'probe.js': fs.readFileSync(path.join(__dirname, 'probe.js')),
      ...(jest && {
        '.file-map.cjs': fs.readFileSync(path.join(__dirname, 'file-map.js')),
        'jest.config.json': {
          runner: 'lanes',
          transform: {},
          testTimeout: 40_000,
          cacheDirectory: this.path('.cache'),
          haste: { hasteMapModulePath: this.path('.file-map.cjs') },
          watchman: false,
          ...jest,
        },
      }),
      ...contents,
    });
  }

  path(...names) {
    return path.join(this.dir, ...names);
  }

  write(contents) {
    writeFiles(this.dir, contents);
  }

  read(name) {
    return fs.readFileSync(this.path(name), 'utf8');
  }

  get jestBin() {
    return path.join(this.modules, 'jest', 'bin', 'jest.js');
  }

  get cliBin() {
    return path.join(this.modules, 'jest-runner-lanes', 'dist', 'cli', 'main.js');
  }

  node(args, { env, ...options } = {}) {
    return start(process.execPath, args, {
      cwd: this.dir,
      env: { ...this.env, ...env },
      ...options,
    });
  }

  npm(args, { env = {}, cwd = this.dir } = {}) {
    return start('npm', args, { cwd, env: { ...this.env, ...env } }).done;
  }

  /** `done` also gives `results`, and `outcomes` and `messages` by file name. */
  startJest(args = [], options = undefined) {
    const run = this.node([this.jestBin, '--json', ...args], options);
    run.done = run.done.then((ended) => {
      const json = /^\{"num.*/m.exec(ended.stdout)?.[0];
      const results = json && JSON.parse(json);
      const byName = (pick) =>
        Object.fromEntries(
          (results?.testResults ?? []).map((result) => [nameOf(result.name), pick(result)]),
        );
      return {
        ...ended,
        results,
        outcomes: byName(({ status }) => status),
        messages: byName(({ message }) => message),
      };
    });
    return run;
  }

  /** Jest reads keys only from a terminal, so its stdin poses as one. */
  watch(args, lockDir = tempFolder()) {
    // Outside the project, as by default, where Jest does not watch it.
    this.env.JEST_LANES_LOCK_DIR = lockDir;
    this.write({ 'terminal.cjs': 'process.stdin.setRawMode = () => {};' });
    return this.node(['--require', this.path('terminal.cjs'), this.jestBin, '--watchAll', ...args]);
  }

  jest(args, options) {
    return this.startJest(args, options).done;
  }

  /** Runs Jest, and fails with its output unless it passes. */
  async pass(args, options) {
    return passed(await this.jest(args, options));
  }

  startCli(args, options) {
    return this.node([this.cliBin, ...args], options);
  }

  cli(args, options) {
    return this.startCli(args, options).done;
  }

  async status() {
    return JSON.parse(passed(await this.cli(['status', '--json'])).stdout).resources;
  }

  /** Reads the store in this process, since `status` would start one for each look. */
  untilWaiting(count, { orMore = false } = {}) {
    const { readEntries } = require('../../src/keeper/store/open');
    const { storeAddress } = require('../../src/runner/holding/store-address');
    const [url, dir, namespace] = ['URL', 'DIR', 'NAMESPACE'].map(
      (key) => this.env[`JEST_LANES_LOCK_${key}`],
    );
    const address = storeAddress({ locks: { url, dir, namespace }, rootDir: this.dir });
    return eventually(async () => {
      await sleep(100);
      const { length } = (await readEntries(address)).filter(({ held }) => !held);
      return orMore ? length >= count : length === count;
    }, `${count} waiting`);
  }

  /** Holds resources from another process, until `release` is called. */
  async hold(resources, ...options) {
    const run = this.startCli([
      'exec',
      ...options,
      resources,
      '--',
      process.execPath,
      '-e',
      'console.log("holding"); process.stdin.resume()',
    ]);
    await run.says('holding');
    const release = () => {
      run.child.stdin.end();
      return run.done;
    };
    return { pid: run.child.pid, run, release };
  }

  markers(event?) {
    const lines = fs.existsSync(this.env.PROBE_LOG)
      ? fs.readFileSync(this.env.PROBE_LOG, 'utf8').split('\n').slice(0, -1)
      : [];
    return lines
      .map((line) => JSON.parse(line))
      .filter((marker) => event === undefined || marker.event === event);
  }

  /** The markers as "event name". */
  story(pattern = /./) {
    return this.markers()
      .map(({ event, name }) => `${event} ${name}`)
      .filter((line) => pattern.test(line));
  }

  mark(event, name) {
    fs.appendFileSync(this.env.PROBE_LOG, `${JSON.stringify({ event, name })}\n`);
  }

  until(event, name?) {
    return eventually(
      () => this.markers(event).find((marker) => name === undefined || marker.name === name),
      `${event} ${name}`,
    );
  }

  /** The most spans with a matching name that were open at once. With `keyOf`, among those that share a key. */
  peak(pattern = /./, keyOf = () => '') {
    let open = [];
    let peak = 0;
    for (const marker of this.markers().filter(({ name }) => pattern.test(name))) {
      if (marker.event === 'end') {
        open = open.filter(({ name, pid }) => name !== marker.name || pid !== marker.pid);
      }
      if (marker.event !== 'begin') continue;
      open.push(marker);
      peak = Math.max(peak, open.filter((other) => keyOf(other) === keyOf(marker)).length);
    }
    return peak;
  }
}

export function passed(run) {
  if (run.code !== 0) {
    throw new Error(
      `Exited with ${run.code ?? run.signal}:\n${run.stderr}\n${run.results ? '' : run.stdout}`,
    );
  }
  return run;
}
