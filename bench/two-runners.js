// What people write by hand: a stock pool, and beside it one stock worker for all resource files.
const fs = require('node:fs');
const { default: StockRunner } = require('jest-runner');

module.exports = class TwoRunners {
  supportsEventEmitters = true;

  constructor(globalConfig, context) {
    this.pool = new StockRunner(globalConfig, context);
    this.single = new StockRunner({ ...globalConfig, maxWorkers: 1 }, context);
  }

  on(event, listener) {
    const stops = [this.pool.on(event, listener), this.single.on(event, listener)];
    return () => stops.forEach((stop) => stop());
  }

  async runTests(tests, watcher) {
    const shared = tests.filter(({ path }) => fs.readFileSync(path, 'utf8').includes('@resource'));
    const rest = tests.filter((test) => !shared.includes(test));
    await Promise.all([
      shared.length > 0 && this.single.runTests(shared, watcher, { serial: false }),
      rest.length > 0 && this.pool.runTests(rest, watcher, { serial: false }),
    ]);
  }
};
