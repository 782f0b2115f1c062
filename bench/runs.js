// The sections on the module cache and on lanes.
const { Client } = require('pg');
const { startPostgres } = require('../fixtures/postgres-server');
const { compareCaches } = require('./caches');
const { compare } = require('./compare');
const { ROUNDS, figure, inTurn, median, medianOfMany, print, speedUp } = require('./measure');
const realSuites = require('./real-suites');
const suites = require('./suites');
const { onLanes, withSuite } = require('./workspace');

/** The time between each hold of a lane's one slot and the next. */
function idleGaps({ traceEvents }) {
  const lanes = traceEvents.find(({ args }) => args?.name === 'Lanes');
  const holds = traceEvents
    .filter(({ pid, cat }) => pid === lanes.pid && cat === 'file')
    .sort((a, b) => a.ts - b.ts);
  return holds.slice(1).map(({ ts }, index) => (ts - holds[index].ts - holds[index].dur) / 1000);
}

async function preload() {
  const suite = suites.slowToLoad;
  await compare(suite, { '--runInBand': 1.4 });
  const lanes = { ...suite.lanes, report: { trace: 'trace.json' } };
  const idleOn = (workers) =>
    withSuite(suite, (jest) =>
      medianOfMany(ROUNDS, async () =>
        median(idleGaps((await jest(onLanes(workers), { lanes })).trace)),
      ),
    );
  // Two workers load a file more slowly than the lane runs one, so it takes three to have one waiting.
  figure('lane idle between two files, 2 workers', await idleOn(2), ' ms');
  figure('lane idle between two files, 3 workers', await idleOn(3), ' ms', { atMost: 10 });
}

/** `targetsFor` gives the targets on each version of Jest. */
async function onEachVersion(suite, limits, targetsFor) {
  for (const [version, name] of [
    [30, '30.5'],
    [30.4, '30.4'],
    [29, '29.7'],
  ]) {
    print(`Jest ${name}`, '');
    await compare({ ...suite, version, limits }, targetsFor(version));
  }
}

/** What one of the config's switches is worth. */
function gainOf(key, suite, { cold }) {
  return withSuite(suite, async (jest) => {
    const run = (isOn) => () => jest(onLanes(suite.workers), { lanes: { [key]: isOn }, cold });
    const { on, off } = await inTurn({ on: run(true), off: run(false) });
    figure(`speed against ${key}: false`, speedUp(on, off), 'x', { atLeast: 1.05 });
  });
}

async function withNest(use) {
  const server = await startPostgres();
  try {
    const admin = new Client(server.url());
    await admin.connect();
    await admin.query('create database shop').finally(() => admin.end());
    const client = new Client(server.url('shop'));
    await client.connect();
    await client.query(realSuites.nest.schema).finally(() => client.end());
    await use({ ...realSuites.nest, env: { DATABASE_URL: server.url('shop') } });
  } finally {
    await server.stop();
  }
}

function onEachCache(suite) {
  return withSuite(suite, (jest, _, folder) => {
    const { workers } = suite;
    const lanes = (args, env) =>
      jest([...(args.includes('-w4') ? ['--runner=lanes'] : onLanes(workers)), ...args], {
        ...suite,
        env,
      });
    const inBand = (args, env) => jest(['--runInBand', ...args], { env });
    return compareCaches(folder, { lanes, inBand }, { atLeast: 1 });
  });
}

module.exports = {
  libraries: () =>
    onEachVersion(realSuites.libraries, { MB: 1.25 }, (version) => ({
      'the stock runner': version === 29 ? 1 : 1.25,
      ...(version === 30 && { Vitest: undefined, Rstest: undefined }),
    })),
  'libraries-at-work': () => compare(realSuites.librariesAtWork, { 'the stock runner': undefined }),
  units: () => onEachVersion(suites.noLanes, { MB: 1.25 }, () => ({ 'the stock runner': 1 })),
  nest: () =>
    withNest((suite) => onEachVersion(suite, { cpuMs: 1.1 }, () => ({ '--runInBand': 1 }))),
  'nest-caches': () => withNest(onEachCache),
  lanes: () => compare(suites.fourLanes, { 'two runners': 2.6, '--runInBand': 2.2 }),
  capacity: () => compare(suites.fourSlots, { 'two runners': 2.6, '--runInBand': 2.6 }),
  preload,
  compile: () => compare(suites.slowToCompile, { '--runInBand': 2 }, { cold: true }),
  'ts-jest-cold': () => compare(suites.tsJest, { '--runInBand': 1 }, { cold: true }),
  'compile-ahead': () => gainOf('compileAhead', suites.tsJest, { cold: true }),
  'ts-jest-warm': () => compare(suites.tsJest, { '--runInBand': 1 }),
};
