import { addPragma } from '../../src/cli/discover/write/add-pragma';
import { withRunner } from '../../src/cli/discover/write/set-runner';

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
  ['jest.config.js', 'module.exports = make();', undefined],
])('sets the runner in %s: %j', (path, source, expected) => {
  expect(withRunner(path, source)).toBe(expected);
});
