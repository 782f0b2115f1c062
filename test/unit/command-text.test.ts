import { editedText, outOfBand } from '../../src/discover/write/command-text';
import { withMaxWorkers } from '../../src/discover/write/config-text';
import { JestRuns } from '../../src/discover/write/jest-runs';

function edited(text, instead, anyNumber) {
  const scripts = Object.entries({
    test: text,
    e2e: 'jest e2e',
    seed: 'node seed.js',
    last: 'jest && tsc',
  });
  const places = scripts.map(([name, own]) => ({ file: '/package.json', name, text: own }));
  const edits = new JestRuns(places)
    .of(places[0])
    .flatMap((run) => outOfBand(run, instead, anyNumber));
  return editedText(
    places[0],
    edits.filter(({ place }) => place === places[0]),
  );
}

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
  ['npm run seed -- -i data.json && jest --runInBand', 'npm run seed -- -i data.json && jest'],
  ['yarn last -i; pnpm e2e -i', 'yarn last -i; pnpm e2e'],
  ['jest --runInBand --detectOpenHandles false --ci', 'jest --detectOpenHandles false --ci'],
  ['jest --runInBand true users', 'jest users'],
  ['jest --bail -i users', 'jest --bail --detectOpenHandles=false users'],
  ['jest -i 2>&1 > -i | tee -i log', 'jest 2>&1 > -i | tee -i log'],
  ['jest -t "uses -i here" -w 12', 'jest -t "uses -i here" -w 12'],
  ['# jest -i\njest-lanes exec db -- psql -i', '# jest -i\njest-lanes exec db -- psql -i'],
])('takes %j out of band', (text, expected) => {
  expect(edited(text, [], false)).toBe(expected);
});

test.each([
  ['jest -w 3 a && b', 'jest --maxWorkers=100% a && b'],
  ['jest a', 'jest --maxWorkers=100% a'],
])('puts the workers into %j', (text, expected) => {
  expect(edited(text, ['--maxWorkers=100%'], true)).toBe(expected);
});

test.each([
  ['jest.config.json', '{ "maxWorkers": "50%" }', '{ "maxWorkers": "100%" }'],
  ['package.json', '{ "jest": { "bail": 1 } }', '{ "jest": { "maxWorkers": "100%", "bail": 1 } }'],
  [
    'jest.config.js',
    'module.exports = {\n  // maxWorkers: 2,\n  maxWorkers: 1, // One.\n  detectOpenHandles: true,\n};',
    "module.exports = {\n  // maxWorkers: 2,\n  maxWorkers: '100%', // One.\n  detectOpenHandles: false,\n};",
  ],
  [
    'jest.config.js',
    'module.exports = { globals: { POOL: { maxWorkers: 3, detectOpenHandles: true } }, maxWorkers: 1, detectOpenHandles: true };',
    "module.exports = { globals: { POOL: { maxWorkers: 3, detectOpenHandles: true } }, maxWorkers: '100%', detectOpenHandles: false };",
  ],
])('gives %s all cores: %j', (path, source, expected) => {
  expect(withMaxWorkers(path, source, '100%', true)[0]).toBe(expected);
});
