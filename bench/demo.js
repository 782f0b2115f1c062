// The demo's database tests, on a real PostgreSQL.
const { withDemo } = require('../fixtures/demo/run');
const { figure, inTurn, printTimes, speedUp } = require('./measure');

function demo() {
  return withDemo(async (jest) => {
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
  });
}

module.exports = { demo };
