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
const { withUsage } = require('./usage');
const { MODULES, onLanes, timeAfter, withSuite } = require('./workspace');

const RIVALS = {
  '--runInBand': () => ['--runInBand'],
  'two runners': (workers) => [`--runner=${require.resolve('./two-runners')}`, `-w=${workers}`],
  'the stock runner': (workers) => [`-w=${workers}`],
};

const OTHER_TOOLS = {
  Vitest: (workers) => [
    path.join(MODULES.packages, 'vitest', 'vitest.mjs'),
    'run',
    '--globals',
    `--maxWorkers=${workers}`,
  ],
  Rstest: (workers) => [
    path.join(MODULES.packages, '@rstest/core/bin/rstest.js'),
    'run',
    '--globals',
    `--pool.maxWorkers=${workers}`,
  ],
};

const USAGE = { cpuMs: 'processor time', MB: 'peak memory' };

/** `targets` gives, for each rival, how many times its speed lanes should reach. */
function compare(suite, targets, { cold = false, rounds = ROUNDS } = {}) {
  const { workers, lanes } = suite;
  return withSuite(suite, async (jest, node) => {
    const contenders = { lanes: (env) => jest(onLanes(workers), { lanes, cold, env }) };
    for (const rival of Object.keys(targets)) {
      contenders[rival] =
        rival in OTHER_TOOLS
          ? (env) => node(OTHER_TOOLS[rival](workers), env)
          : (env) => jest(RIVALS[rival](workers), { cold, env });
    }
    for (const [name, run] of Object.entries(suite.limits ? contenders : {})) {
      contenders[name] = () => withUsage(run);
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
    // The first rival is Jest's own.
    const [stock] = Object.keys(targets);
    for (const [key, label] of suite.limits ? Object.entries(USAGE) : []) {
      const ratio = speedUp(results[stock], results.lanes, key);
      figure(`${label} against ${stock}`, ratio, 'x', { atMost: suite.limits[key] });
    }
  });
}

/** The busiest lane, or all work divided by the workers. A run without lanes has no summary. */
function lowerBound({ stderr, results }, workers) {
  const work = sum(results.testResults.map(({ startTime, endTime }) => endTime - startTime));
  return timeAfter('at least', stderr) ?? work / workers;
}

module.exports = { compare };
