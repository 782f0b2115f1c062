// The demo's database tests, on a real PostgreSQL.
const path = require('node:path');
const { postgres } = require('../dist/common/databases/postgres');
const { withDemo } = require('../fixtures/demo/run');
const { migrate } = require('../fixtures/demo/src/migrate');
const { figure, inTurn, medianOfMany, printTimes, speedUp } = require('./measure');

async function resetCost(url) {
  const db = postgres({ url, migrate, inputs: 'migrations' });
  const rootDir = path.join(__dirname, '..', 'fixtures', 'demo');
  const context = { resource: 'db', slot: 1, rootDir, signal: new AbortController().signal };
  await db.setup(context);
  return medianOfMany(20, async () => {
    const start = performance.now();
    await db.reset(context);
    return performance.now() - start;
  }).finally(() => db.teardown(context));
}

function demo() {
  return withDemo(async (jest, server) => {
    const run = async (...args) => {
      const ended = await jest(['test/db', ...args]);
      if (!ended.results.success) throw new Error(ended.stderr);
      return ended;
    };
    await run('-w=4');
    const results = await inTurn({
      lanes: () => run('-w=4'),
      '--runInBand': () => run('--runner=jest-runner', '--runInBand'),
    });
    printTimes(results);
    figure('speed against --runInBand', speedUp(results.lanes, results['--runInBand']), 'x');
    figure('one reset', await resetCost(server.url()), ' ms');
  });
}

module.exports = { demo };
