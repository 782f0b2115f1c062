// Whole Jest commands, side by side.
const path = require('node:path');
const {
  ROUNDS,
  duration,
  figure,
  inTurn,
  median,
  print,
  printTimes,
  speedUp,
  sum,
  warmUp,
} = require('./measure');
const { withPeakMemory } = require('./peak-memory');
const { MODULES, onLanes, timeAfter, withSuite } = require('./workspace');

const RIVALS = {
  '--runInBand': () => ['--runInBand'],
  'two runners': (workers) => [`--runner=${require.resolve('./two-runners')}`, `-w=${workers}`],
  'the stock runner': (workers) => [`-w=${workers}`],
};

const VITEST = [path.join(MODULES.packages, 'vitest', 'vitest.mjs'), 'run', '--globals'];

/** `targets` gives, for each rival, how many times its speed lanes should reach. */
function compare(suite, targets, { cold = false, rounds = ROUNDS } = {}) {
  const { workers, lanes } = suite;
  return withSuite(suite, async (jest, node) => {
    const contenders = { lanes: (env) => jest(onLanes(workers), { lanes, cold, env }) };
    for (const rival of Object.keys(targets)) {
      contenders[rival] =
        rival === 'Vitest'
          ? (env) => node([...VITEST, `--maxWorkers=${workers}`], env)
          : (env) => jest(RIVALS[rival](workers), { cold, env });
    }
    // The runner is part of a transformer's cache key, so each contender warms a cache of its own.
    if (!cold) await warmUp(contenders);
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
    for (const name of suite.showsMemory ? Object.keys(contenders) : []) {
      if (name !== 'Vitest') {
        figure(`peak memory, ${name}`, await withPeakMemory(contenders[name]), ' MB');
      }
    }
  });
}

/** The busiest lane, or all work divided by the workers. A run without lanes has no summary. */
function lowerBound({ stderr, results }, workers) {
  const work = sum(results.testResults.map(({ startTime, endTime }) => endTime - startTime));
  return timeAfter('at least', stderr) ?? work / workers;
}

module.exports = { compare };
