import path from 'node:path';
import fc from 'fast-check';
import { addPragma } from '../../src/discover/write/add-pragma';
import { withRunner } from '../../src/discover/write/config-text';
import { jsonLike } from '../../src/discover/write/format';
import { generatedAmong, globsFor } from '../../src/discover/write/rules';
import { globMatcher } from '../../src/support/globs';
import { tempFolder, writeFiles } from '../support/resources';

const PRAGMA = '// @resource db, redis';

test.each([
  ['', `${PRAGMA}\n`],
  ['test()\n', `${PRAGMA}\ntest()\n`],
  ['test()\r\n', `${PRAGMA}\r\ntest()\r\n`],
  ['\uFEFFtest()', `\uFEFF${PRAGMA}\ntest()`],
  ['#!/usr/bin/env node\ntest()', `#!/usr/bin/env node\n${PRAGMA}\ntest()`],
  ['/** @jest-environment jsdom */\n\na()', `/** @jest-environment jsdom */\n${PRAGMA}\n\na()`],
  ['/** @group é */ a()', `/** @group é */\n${PRAGMA}\n a()`],
  ['#!node\r\n/*\r\n * a\r\n */\r\n/* b */', `#!node\r\n/*\r\n * a\r\n */\r\n${PRAGMA}\r\n/* b */`],
])('adds a pragma to %j', (source, expected) => {
  expect(addPragma(Buffer.from(source), ['db', 'redis']).toString()).toBe(expected);
});

test('keeps bytes that are no UTF-8', () => {
  const source = Buffer.from('// caf\xe9\n', 'latin1');
  expect(addPragma(source, ['db']).subarray(-source.length)).toEqual(source);
});

test.each([
  ['jest.config.json', '{}', '{"runner": "lanes"}'],
  ['jest.config.json', '{\r\n\t"bail": 1\r\n}', '{\r\n\t"runner": "lanes",\r\n\t"bail": 1\r\n}'],
  ['package.json', '{ "jest": { "bail": 1 } }', '{ "jest": { "runner": "lanes", "bail": 1 } }'],
  ['package.json', '{ "name": "a" }', '{ "jest": { "runner": "lanes" }, "name": "a" }'],
  ['jest.config.js', 'module.exports = { a };', "module.exports = { runner: 'lanes', a };"],
  [
    'jest.config.ts',
    'const config: Config = {\n\n  a,\n};',
    "const config: Config = {\n  runner: 'lanes',\n\n  a,\n};",
  ],
  [
    'jest.config.js',
    'module.exports = { a: "b" };',
    'module.exports = { runner: "lanes", a: "b" };',
  ],
  [
    'jest.config.js',
    "module.exports = { projects: [{ a: { b: ['{'] } }, './c', { d }], e: [{}] };",
    "module.exports = { projects: [{ runner: 'lanes', a: { b: ['{'] } }, './c', { runner: 'lanes', d }], e: [{}] };",
  ],
  ['jest.config.js', 'module.exports = make();', undefined],
])('sets the runner in %s: %j', (path, source, expected) => {
  expect(withRunner(path, source)[0]).toBe(expected);
});

test('globs match the files of a lane, and no others', () => {
  const folder = fc.constantFrom('', 'db/', 'db/x/', 'app/[id]/', '(shop)/', '!a/', 'a+b {c}/');
  const name = fc.constantFrom(
    'a.test.js',
    'b.test.js',
    'c.int.test.ts',
    'd-e.spec.js',
    '$f.test.js',
  );
  const paths = fc.uniqueArray(
    fc.tuple(folder, name).map((parts) => parts.join('')),
    { minLength: 1, maxLength: 20 },
  );
  fc.assert(
    fc.property(paths, fc.nat(), (all, cut) => {
      const lane = all.slice(0, 1 + (cut % all.length));
      const matches = globMatcher(globsFor(lane, all.slice(lane.length)));
      expect(all.filter((path) => matches(path))).toEqual(lane);
    }),
    { seed: 14, numRuns: 500 },
  );
});

test("with no formatter, JSON takes its model's indentation and line ends", () => {
  expect(jsonLike('{\r\n\t"name": "a"\r\n}', { b: 1 })).toBe('{\r\n\t"b": 1\r\n}\r\n');
});

test('a file with a source map or a @generated tag counts as generated', () => {
  const sources = {
    'a.js': 'a();\n//# sourceMappingURL=a.js.map',
    'b.js': '/** @generated */',
    'c.js': 'c();',
  };
  const folder = writeFiles(tempFolder(), sources);
  const paths = Object.keys(sources).map((name) => path.join(folder, name));
  expect(generatedAmong(paths, folder)).toEqual(paths.slice(0, 2));
});
