import path from 'node:path';
import { Scripts } from '../../src/discover/write/scripts';
import { tempFolder, writeFiles } from '../support/resources';

function scriptsOf(scripts, more = {}) {
  const folder = writeFiles(tempFolder(), { 'package.json': { scripts }, ...more });
  const suite = {
    script: { name: 'test', file: path.join(folder, 'package.json') },
    args: ['-i'],
    argsForAnyWorkers: [],
    config: { globalConfig: { nonFlagArgs: [] } },
  };
  return new Scripts(suite);
}

test.each([
  ['npm test -- --config e2e.json', true],
  ['npm run test -- --testRegex e2e', true],
  ['DB=staging npm test', true],
  ['dotenv -e .env.staging -- npm test', true],
  ['npm run lint && npm test -- --coverage', false],
  ['DB=staging npm test -- --runInBand', false],
  ['DB=staging jest -i', false],
  ['concurrently --names a,b "yarn test" "DB=staging jest -i"', false],
  ['DB=staging concurrently "yarn test"', true],
  ['FORCE_COLOR=1 npm test -- --ci', false],
])('whether %j keeps the script in band: %s', (other, isKept) => {
  expect(
    scriptsOf({ test: 'npm run jest --', jest: 'jest -i', other }).editsOfFollowed([], false),
  ).toEqual(
    isKept ? expect.stringContaining('"other"') : [expect.objectContaining({ removed: '-i' })],
  );
});

test('so does a shell script that can call Jest in two ways', () => {
  const script = '# Runs jest\nif [ "$1" ]; then jest -i -c "$1"; else jest -i; fi';
  expect(
    scriptsOf({ test: 'sh run.sh' }, { 'run.sh': script }).editsOfFollowed([], false),
  ).toContain('several times');
});

test.each([
  ['jest -i -c "$1"', 'sh test.sh unit.json', 'sh test.sh e2e.json'],
  ['jest -i "$@"', 'sh test.sh', 'sh test.sh --config e2e.json'],
  ['source ".env.$1"\njest -i', 'sh test.sh unit', 'sh test.sh e2e'],
  ['jest -i', 'DB=test sh test.sh', 'sh test.sh'],
])('and %j, if %j and %j both call it', (script, test, other) => {
  expect(scriptsOf({ test, other }, { 'test.sh': script }).editsOfFollowed([], false)).toContain(
    '"other"',
  );
});

test.each([
  ['DB=test PORT=1 jest -i', 'cross-env PORT=1 DB=test npx jest -i --coverage', true],
  ['DB=test PORT=1 jest -i', 'PORT=1 jest -i', false],
  ['dotenv -- jest -i', 'jest -i', false],
  ['node -r dotenv/config node_modules/.bin/jest -i', 'jest -i', false],
  ['. ./env && jest -i', 'jest -i', false],
  ['jest -i', 'jest -i --setupFiles ./staging.js', false],
  ['jest -i', 'cd api && jest -i', false],
  ['jest -i', 'grep jest -i notes.txt', false],
])('beside %j, %j leaves the band too: %s', (test, other, leaves) => {
  expect(scriptsOf({ test, other }).editsOfAlike).toHaveLength(Number(leaves));
});

test.each([
  ['jest --testRegex e2e', false],
  ['sh e2e.sh', false],
  ['jest --testRegex e2e --runInBand', true],
  ['jest --coverage', true],
])('beside %j, the Jest config may leave the band: %s', (other, may) => {
  expect(scriptsOf({ test: 'jest', other }, { 'e2e.sh': 'DB=e2e jest' }).ownTheConfig).toBe(may);
});

test('a package.json that is no JSON is named', () => {
  expect(() => scriptsOf({}, { 'package.json': '{ "scripts": ' })).toThrow(
    /Could not read .*package\.json/,
  );
});

test.each([
  'yarn db:up && yarn jest && yarn db:down',
  'bun run jest',
  'start-server-and-test db:up 3000 jest',
  'concurrently -k "npm:db:up" "npm:jest"',
])('%j leads to the same run as the script that it calls', (test) => {
  const others = { 'db:up': 'docker compose up -d', 'db:down': 'docker compose down' };
  expect(scriptsOf({ test, jest: 'jest -i', ...others }).editsOfFollowed([], false)).toMatchObject([
    { place: { name: 'jest' }, removed: '-i' },
  ]);
});

test('a script that only starts and stops servers around the proved one keeps nothing in band', () => {
  const scripts = scriptsOf({
    test: 'jest -i',
    'test:ci': 'yarn db:up && yarn test && yarn db:down',
    ...{ 'db:up': 'docker compose up -d', 'db:down': 'docker compose down' },
  });
  expect(scripts.editsOfFollowed(['--maxWorkers=100%'], true)).toMatchObject([{ removed: '-i' }]);
});

test('each call that concurrently makes is seen', () => {
  const scripts = scriptsOf({ test: 'concurrently "npm run a" "jest -i b"', a: 'jest -i a' });
  expect(scripts.editsOfFollowed([], false)).toContain('several times');
});
