import path from 'node:path';
import { loadSettings } from '../../src/config/load';
import { validateConfig } from '../../src/config/schema';
import { setVariables } from '../../src/support/environment';
import { afterTest, tempFolder, writeFiles } from '../support/resources';

function load(files, { projects = [], rootDir = '.', config = '.', inline } = {}) {
  const dir = writeFiles(tempFolder(), { 'package.json': {}, ...files });
  const at = (name) => path.join(dir, name);
  return loadSettings({
    rootDir: at(rootDir),
    projectRoots: projects.map(at),
    inline,
    args: [`--config=${at(config)}`],
  });
}

const withCapacity = (capacity) => ({ resources: { db: { capacity } } });

test.each([
  [withCapacity(0), 'resources.db.capacity: found 0, but it must be a whole number from 1 to 1024'],
  [withCapacity('4'), 'resources.db.capacity: found "4"'],
  [withCapacity(1025), 'found 1025'],
  [
    { resources: { db: { capcity: 2 } } },
    'resources.db.capcity: unknown key. Did you mean "capacity"? Allowed: match, imports, capacity',
  ],
  [{ resource: {} }, 'resource: unknown key. Did you mean "resources"?'],
  [
    { resources: { db: { slots: 4 } } },
    'resources.db.slots: unknown key. Did you mean "capacity"?',
  ],
  [{ slots: 4 }, 'Did you mean "resources.<name>.capacity"?'],
  [{ resources: ['db'] }, "resources: found [ 'db' ], but it must be an object"],
  [{ resources: { db: null } }, 'resources.db: found null'],
  [{ resources: { db: {}, DB: {} } }, '"DB" and "db" are the same resource'],
  [{ resources: { 'my db': {} } }, '"my db" is not a resource name'],
  [{ resources: { db: { ports: [70000] } } }, 'resources.db.ports: found [ 70000 ]'],
  [{ resources: { db: { setup: 'npm run db' } } }, 'must be a function'],
  [{ resources: { db: { ports: 'localhost' } } }, 'resources.db.ports: found "localhost"'],
  [{ resources: { db: { redirect: { 3000: 3001 } } } }, "maps each port to 'auto', to a list"],
  [{ resources: { db: { type: 'mariadb' } } }, "must be 'postgres' or 'mysql'"],
  [{ locks: { timeout: 2 ** 31 } }, 'locks.timeout: found 2147483648'],
  [{ plugins: [{}] }, 'must be a list of functions'],
  [[], 'the config: found []'],
])('%j is refused', (config, message) => {
  expect(() => validateConfig(config, 'x')).toThrow(message);
});

test.each([{ locks: { url: 'mysql://u:secret@host' } }, { locks: 'postgres://u:secret@host' }])(
  '%j is refused without its password',
  (config) => {
    expect(() => validateConfig(config, 'x')).toThrow(/^(?![^]*secret)[^]*locks/);
  },
);

test.each([
  ['jest-lanes.config.json', '\n', 1],
  ['jest-lanes.config.js', '', 1],
  ['jest-lanes.config.js', 'module.export = { strict: true };', 1],
  ['jest-lanes.config.json', '{}', 0],
])('%s with %j is called empty %i times', async (name, text, count) => {
  const write = jest.spyOn(process.stderr, 'write').mockReturnValue(true);
  afterTest(() => write.mockRestore());
  await load({ [name]: text });
  expect(write.mock.calls.filter(([line]) => /is empty/.test(line))).toHaveLength(count);
});

const JSON_TEXT = '{\r\n\t// why\r\n\t"resources": { "DB": { "capacity": 3, }, },\r\n}';
test.each([
  ['comments and trailing commas', JSON_TEXT],
  ['a byte order mark', `\uFEFF${JSON_TEXT}`],
  ['UTF-16', Buffer.from(`\uFEFF${JSON_TEXT}`, 'utf16le')],
  ['big-endian UTF-16', Buffer.from(`\uFEFF${JSON_TEXT}`, 'utf16le').swap16()],
])('a JSON config may have %s', async (_, text) => {
  expect((await load({ 'jest-lanes.config.json': text })).resources.get('db').capacity).toBe(3);
});

test.each([
  ['json', '{ "resources": { "db": { "match": ["café/*"] } } }'],
  ['json', '{ "resources": { "db": { "env": { "NAME": "café" } } } }'],
  ['json', '{ "locks": { "namespace": "café" } }'],
  ['js', 'module.exports = { report: { html: "café.html" } };'],
])('text in a legacy code page is refused: %s %s', async (extension, source) => {
  const files = { [`jest-lanes.config.${extension}`]: Buffer.from(source, 'latin1') };
  await expect(load(files)).rejects.toThrow(/caf.*Save the file as UTF-8/);
});

test('broken JSON is named with its line', async () => {
  await expect(load({ 'jest-lanes.config.json': '{\n"a" 1}' })).rejects.toThrow(
    /jest-lanes\.config\.json.* at 2:5/,
  );
});

test('two config files are refused', async () => {
  await expect(load({ 'jest-lanes.config.json': {}, 'jest-lanes.config.js': '' })).rejects.toThrow(
    'more than one',
  );
});

test.each([
  ['beside a Jest config in a subfolder', 'e2e', { config: 'e2e/jest.json' }],
  ['above rootDir', '.', { rootDir: 'src' }],
])('the config is found %s', async (_, folder, options) => {
  const { resources } = await load(
    { [`${folder}/jest-lanes.config.json`]: withCapacity(2), 'e2e/jest.json': {} },
    options,
  );
  expect(resources.get('db').capacity).toBe(2);
});

test('inline options override the file key by key, and variables override both', async () => {
  afterTest(setVariables(process.env, { JEST_LANES_LOCK_TIMEOUT: '7' }));
  const file = {
    strict: true,
    resources: { db: { capacity: 2, preload: true } },
    locks: { namespace: 'file', timeout: 1 },
  };
  const settings = await load(
    { 'jest-lanes.config.json': file },
    { inline: { ...withCapacity(5), strict: false, locks: { timeout: 2 } } },
  );
  expect(settings).toMatchObject({ strict: false, locks: { namespace: 'file', timeout: 7 } });
  expect(settings.resources.get('db')).toMatchObject({ capacity: 5, preload: true });
});

test('a bad variable is named', async () => {
  afterTest(setVariables(process.env, { JEST_LANES_LOCK_TIMEOUT: '5s' }));
  await expect(load({})).rejects.toThrow(/JEST_LANES_LOCK_TIMEOUT[^]*found "5s"/);
});

test('projects may not disagree on a capacity', async () => {
  const files = {
    'a/jest-lanes.config.json': withCapacity(2),
    'b/jest-lanes.config.json': withCapacity(3),
  };
  await expect(load(files, { projects: ['a', 'b'] })).rejects.toThrow(
    /capacity is 2 in .* and 3 in/,
  );
});

test('a lock is waited for ten minutes by default', async () => {
  expect((await load({})).locks.timeout).toBe(600_000);
});

test.each([
  [{ capacity: 3, redirect: { 6379: [6379, 6380] } }, 'needs a port for each of its 3 slots'],
  [{ url: 'mysql://h/app', copy: true }, 'resources.db.url needs a type. Add type'],
  [{ type: 'mysql', url: 'postgres://h/app' }, '`url` must start with mysql://'],
  [{ type: 'redis', path: 'a' }, 'redis(): `path` is for another type'],
  [{ type: 'mysql', reset() {} }, 'has both type and a reset hook'],
])('the resource %j is refused', async (db, message) => {
  await expect(load({}, { inline: { resources: { db } } })).rejects.toThrow(message);
});
