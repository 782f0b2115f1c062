import { outOfBand } from '../../src/discover/write/command-text';
import { withMaxWorkers } from '../../src/discover/write/config-text';

test.each([
  ['jest --runInBand', 'jest'],
  ['jest -i --detectOpenHandles -w 1 --coverage', 'jest --coverage'],
  ['sed -i s/a/b/ x && jest -i; grep -i y', 'sed -i s/a/b/ x && jest; grep -i y'],
  [
    'node node_modules/jest/bin/jest.js -c jest.config.js --maxWorkers=1',
    'node node_modules/jest/bin/jest.js -c jest.config.js',
  ],
  ['node $(which jest) -i', 'node $(which jest)'],
  ['sh -c "jest -i"', 'sh -c "jest"'],
  ['npm run e2e -- --run-in-band', 'npm run e2e --'],
  ['jest \\\r\n  --runInBand \\\r\n  "$@"\r\n', 'jest \\\r\n \\\r\n  "$@"\r\n'],
  [
    'jest --setupFiles dotenv/config -i',
    'jest --setupFiles dotenv/config --detectOpenHandles=false',
  ],
  ['jest -t "uses -i here" -w 12', 'jest -t "uses -i here" -w 12'],
  ['# jest -i\njest-lanes exec db -- psql -i', '# jest -i\njest-lanes exec db -- psql -i'],
])('takes %j out of band', (text, expected) => {
  expect(outOfBand(text, [], false).text).toBe(expected);
});

test.each([
  ['jest -w 3 a && b', 'jest --maxWorkers=100% a && b'],
  ['jest a', 'jest --maxWorkers=100% a'],
])('puts the workers into %j', (text, expected) => {
  expect(outOfBand(text, ['--maxWorkers=100%'], true).text).toBe(expected);
});

test.each([
  ['jest.config.json', '{ "maxWorkers": "50%" }', '{ "maxWorkers": "100%" }'],
  ['package.json', '{ "jest": { "bail": 1 } }', '{ "jest": { "maxWorkers": "100%", "bail": 1 } }'],
  [
    'jest.config.js',
    'module.exports = {\n  // maxWorkers: 2,\n  maxWorkers: 1, // One.\n  detectOpenHandles: true,\n};',
    "module.exports = {\n  // maxWorkers: 2,\n  maxWorkers: '100%', // One.\n  detectOpenHandles: false,\n};",
  ],
])('gives %s all cores: %j', (path, source, expected) => {
  expect(withMaxWorkers(path, source, '100%')[0]).toBe(expected);
});
