// Whole Jest commands, side by side.
const {
  ROUNDS,
  duration,
  figure,
  inTurn,
  median,
  medianOfMany,
  print,
  printTimes,
  speedUp,
  sum,
} = require('./measure');
const suites = require('./suites');
const { onLanes, timeAfter, withSuite } = require('./workspace');

const RIVALS = {
  '--runInBand': () => ['--runInBand'],
  'two runners': (workers) => [`--runner=${require.resolve('./two-runners')}`, `-w=${workers}`],
  'the stock runner': (workers) => [`-w=${workers}`],
};

/** `targets` gives, for each rival, how many times its speed lanes should reach. */
function compare(suite, targets, { cold = false, rounds = ROUNDS } = {}) {
  const { workers, lanes } = suite;
  return withSuite(suite, async (jest) => {
    const contenders = { lanes: () => jest(onLanes(workers), { lanes, cold }) };
    for (const rival of Object.keys(targets)) {
      contenders[rival] = () => jest(RIVALS[rival](workers), { cold });
    }
    // The runner is part of a transformer's cache key, so each contender warms a cache of its own.
    if (!cold) await inTurn(contenders, 1);
    const results = await inTurn(contenders, rounds);

    printTimes(results);
    for (const [rival, atLeast] of Object.entries(targets)) {
      figure(`speed against ${rival}`, speedUp(results.lanes, results[rival]), 'x', {
        atLeast,
      });
    }
    const bounds = results.lanes.map((run) => lowerBound(run, workers));
    const distances = results.lanes.map(({ ms }, index) => ms - bounds[index]);
    print('lower bound', duration(median(bounds)));
    print('each run is above its bound by', distances.map(duration).join(', '));
  });
}

/** The busiest lane, or all work divided by the workers. A run without lanes has no summary. */
function lowerBound({ stderr, results }, workers) {
  const work = sum(results.testResults.map(({ startTime, endTime }) => endTime - startTime));
  return timeAfter('at least', stderr) ?? work / workers;
}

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

module.exports = {
  lanes: () => compare(suites.fourLanes, { 'two runners': 2.2, '--runInBand': 2.2 }),
  capacity: () => compare(suites.fourSlots, { 'two runners': 2.6, '--runInBand': 2.6 }),
  // Telling 3% from noise takes more rounds.
  overhead: () => compare(suites.noLanes, { 'the stock runner': 0.97 }, { rounds: ROUNDS * 8 }),
  preload,
  compile: () => compare(suites.slowToCompile, { '--runInBand': 2 }, { cold: true }),
  'ts-jest-cold': () => compare(suites.tsJest, { '--runInBand': 1 }, { cold: true }),
  'ts-jest-warm': () => compare(suites.tsJest, { '--runInBand': 1 }),
};
