// Generated suites, under the stock runner and under ours. `npm run test:differential` tries hundreds.
import fs from 'node:fs';
import { PROBE, Project, start } from '../support/project';
import { cleanUp } from '../support/resources';
import { comparable } from '../support/stock';
import { generate } from './generate';

const [first, last = first] = (process.env.SEEDS ?? '1-4').split('-').map(Number);
const SEEDS = Array.from({ length: last - first + 1 }, (_, index) => first + index);

const FIXED = {
  'jest-lanes.config.json': { resources: { early: { preload: true } }, report: { summary: false } },
  'teardown.js': `${PROBE} module.exports = () => mark('globalTeardown', 'run');`,
  'sequencer.js': `module.exports = class extends require('@jest/test-sequencer').default {
    sort(tests) { return tests.sort((a, b) => a.path.localeCompare(b.path)); } };`,
  'reporter.js': `${PROBE} const of = (test) => require('node:path').basename(test.path);
    module.exports = class {
      onRunStart() { mark('onRunStart', 'run'); }
      onTestFileStart(test) { mark('onTestFileStart', of(test)); }
      onTestCaseStart(test, { fullName, mode }) { mark('onTestCaseStart', of(test), { told: [fullName, mode] }); }
      onTestCaseResult(test, { fullName, status, failureMessages }) { mark('onTestCaseResult', of(test), { told: [fullName, status, failureMessages] }); }
      onTestFileResult(test, { failureMessage, console }) { mark('onTestFileResult', of(test), { told: [failureMessage, console?.map(({ message }) => message)] }); }
      onRunComplete() { mark('onRunComplete', 'run'); }
    };`,
};

const CANNOT_SEND = /Converting circular structure|serialize a BigInt|could not be cloned/;

/** Jest 30.0 can die in the setters that protect its globals. */
const OVERFLOWS = /at originalSetter [^]*\nNode\.js v/;

async function observe(project, { files, args, output }, runner) {
  for (const name of ['markers.log', 'results.json', '.cache']) {
    fs.rmSync(project.path(name), { recursive: true, force: true });
  }
  const jest = [
    process.execPath,
    project.jestBin,
    `--runner=${runner}`,
    '--ci',
    '--json',
    '--outputFile=results.json',
    ...args,
  ];
  const script = output === 'file' ? 'exec "$@" >out.txt 2>&1' : 'exec "$@"';
  const env = { ...project.env, HAS_LOCKS: runner === 'lanes' ? '1' : '' };
  const run = start('sh', ['-c', script, 'sh', ...jest], { cwd: project.dir, env });
  // The stock runner can hang on a value that its workers cannot send.
  const timer = setTimeout(() => run.child.kill('SIGKILL'), 30_000);
  const { code, stderr } = await run.done.finally(() => clearTimeout(timer));
  const printed = output === 'file' ? project.read('out.txt') : stderr;
  const calls = {};
  for (const { name, event, told } of project.markers()) (calls[name] ??= []).push([event, told]);
  // A wait for a lock changes how the events of concurrent tests fall between those of others.
  for (const name of Object.keys(calls)) if (/concurrent/.test(files[name])) calls[name].sort();
  const results =
    fs.existsSync(project.path('results.json')) && JSON.parse(project.read('results.json'));
  results?.testResults?.sort((a, b) => a.name.localeCompare(b.name));
  return {
    printed,
    seen: comparable({ code, results, calls, summaries: printed.match(/^Test Suites:.*/gm) }),
  };
}

// Circus runs no `afterEach` for concurrent tests.
afterAll(cleanUp);

test.concurrent.each(SEEDS)('seed %i gives what the stock runner gives', async (seed) => {
  const suite = generate(seed);
  const project = new Project(
    { ...FIXED, ...suite.files },
    {
      version: suite.version,
      jest: {
        reporters: ['./reporter.js', 'default'],
        globalTeardown: './teardown.js',
        testSequencer: './sequencer.js',
      },
    },
  );
  const stock = await observe(project, suite, 'jest-runner');
  const ours = await observe(project, suite, 'lanes');
  const bails = suite.args.some((arg) => arg.startsWith('--bail'));
  // What else gets done before a bail is a race, which the stock runner also loses to itself.
  const isRace =
    bails && (suite.output === 'file' || suite.args.some((arg) => /^-w[23]/.test(arg)));
  const isInBand = suite.args.includes('-i') || Object.keys(suite.files).length === 1;
  const stockGaveUp =
    stock.seen.code === null || (isInBand ? OVERFLOWS : CANNOT_SEND).test(stock.printed);
  const crashes = Object.values(suite.files).some((text) => text.includes('process.exit'));

  if (!isRace && !stockGaveUp) {
    expect(ours.seen).toEqual(stock.seen);
  } else {
    expect(ours.seen.code).toBe(stockGaveUp ? 1 : stock.seen.code);
    if (!(isInBand && crashes)) expect(ours.seen.summaries).toHaveLength(1);
  }
});
