// The sections on the module cache and on lanes.
const { Client } = require('pg');
const { startPostgres } = require('../fixtures/postgres-server');
const { compare } = require('./compare');
const { ROUNDS, figure, median, medianOfMany, print } = require('./measure');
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

/** Jest 29 compiles less anew to begin with, so there it is enough not to be slower. */
async function onBothVersions(suite, rival, atLeast, others = {}) {
  for (const version of [30, 29]) {
    print(`Jest ${version}`, '');
    const targets = version === 30 ? { [rival]: atLeast, ...others } : { [rival]: 1 };
    await compare({ ...suite, version, showsMemory: true }, targets);
  }
}

async function nest() {
  const server = await startPostgres();
  try {
    const client = new Client(server.url());
    await client.connect();
    await client.query(realSuites.nest.schema).finally(() => client.end());
    const env = { DATABASE_URL: server.url() };
    await onBothVersions({ ...realSuites.nest, env }, '--runInBand', 1.8);
  } finally {
    await server.stop();
  }
}

module.exports = {
  libraries: () =>
    onBothVersions(realSuites.libraries, 'the stock runner', 2, { Vitest: undefined }),
  'libraries-at-work': () => compare(realSuites.librariesAtWork, { 'the stock runner': undefined }),
  units: () => onBothVersions(suites.noLanes, 'the stock runner', 1.4),
  nest,
  lanes: () => compare(suites.fourLanes, { 'two runners': 2.6, '--runInBand': 2.2 }),
  capacity: () => compare(suites.fourSlots, { 'two runners': 2.6, '--runInBand': 2.6 }),
  preload,
  compile: () => compare(suites.slowToCompile, { '--runInBand': 2 }, { cold: true }),
  'ts-jest-cold': () => compare(suites.tsJest, { '--runInBand': 1 }, { cold: true }),
  'ts-jest-warm': () => compare(suites.tsJest, { '--runInBand': 1 }),
};
