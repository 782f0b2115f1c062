// A suite that leaks in every file, beside the same suite when it cleans up.
const { startPostgres } = require('../fixtures/postgres-server');
const { ROUNDS, figure, inTurn, printTimes, speedUp, warmUp } = require('./measure');
const { many } = require('./suites');
const { onLanes, withSuite } = require('./workspace');

const TEST = `/** @resource db */
const pool = new (require('pg').Pool)({ connectionString: process.env.DATABASE_URL });
const poller = setInterval(() => pool.query('select 1'), 1000);
test('queries', () => Promise.all([pool.query('select 1'), pool.query('select 2')]));
if (!process.env.LEAK) {
  afterAll(() => {
    clearInterval(poller);
    return pool.end();
  });
}
`;

async function leaks() {
  const server = await startPostgres();
  const suite = {
    env: { DATABASE_URL: server.url() },
    files: many(40, (index) => [`db-${index}.test.js`, TEST]),
  };
  await withSuite(suite, async (jest) => {
    const contenders = {
      'cleans up': () => jest(onLanes(2)),
      leaks: () => jest(onLanes(2), { env: { LEAK: '1' } }),
    };
    await warmUp(contenders);
    const results = await inTurn(contenders, ROUNDS * 2);
    printTimes(results);
    figure('time when it leaks', speedUp(results['cleans up'], results.leaks), 'x', {
      atMost: 1.05,
    });
  }).finally(server.stop);
}

module.exports = { leaks };
