// What `imports` costs, measured by a sequencer inside a real Jest command.
const { ROUNDS, figure, medianOfMany } = require('./measure');
const { many } = require('./suites');
const { withSuite } = require('./workspace');

const HALF = 5000;
const moduleOf = (index) => `feature-${index % 100}/module-${index}`;

const SEQUENCER = `const { locate } = require(${JSON.stringify(require.resolve('../dist/runner/declare'))});
module.exports = class {
  sort(tests) {
    const start = performance.now();
    const rules = ['./src/${moduleOf(7)}', 'pg'].map((entry) => ({ resource: 'db', entry, folder: __dirname }));
    const claimed = locate(tests, rules).filter(({ imported }) => imported).length;
    console.error(JSON.stringify({ ms: performance.now() - start, claimed }));
    return [];
  }
};`;

/** Each module imports three earlier ones, and each test file two modules and a package. */
const files = {
  'sequencer.js': SEQUENCER,
  ...many(HALF, (index) => [
    `src/${moduleOf(index)}.js`,
    [2, 3, 5]
      .map((divisor) => `require('../${moduleOf(Math.floor(index / divisor))}');`)
      .join('\n'),
  ]),
  ...many(HALF, (index) => [
    `src/${moduleOf(index)}.test.js`,
    `require('ms'); require('./module-${index}'); require('../${moduleOf(index >> 1)}');`,
  ]),
};

function imports() {
  return withSuite({ files, isConfigured: false }, async (jest) => {
    const measure = async () => {
      const { stderr } = await jest(['--listTests', '--testSequencer=./sequencer.js']);
      const { ms, claimed } = JSON.parse(stderr);
      if (claimed === 0) throw new Error('No file was found to import the module');
      return ms / 1000;
    };
    await measure();
    figure('claims by imports among 10,000 files', await medianOfMany(ROUNDS, measure), ' s', {
      atMost: 2,
    });
  });
}

module.exports = { imports };
