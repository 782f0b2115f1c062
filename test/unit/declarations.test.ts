import path from 'node:path';
import { loadSettings } from '../../src/config/load';
import { DeclarationReader } from '../../src/declarations/declarations';
import { tempFolder, writeFiles } from '../support/resources';

async function read(source, { name = 'a.test.js', config = {} } = {}) {
  const rootDir = writeFiles(tempFolder(), { [name]: source, 'package.json': {} });
  const settings = await loadSettings({ rootDir, inline: config, args: ['-c', rootDir] });
  const found = new DeclarationReader(settings).read(path.join(rootDir, name), rootDir);
  const claims = found.claims
    .map(({ resource, mode }) => resource + (mode === 'read' ? '?' : ''))
    .join(' ');
  return { ...found, claims };
}

describe('a pragma counts', () => {
  test.each([
    ['/** @resource db */', 'db'],
    ['/**@resource db*/', 'db'],
    ['/* @resource db **/', 'db'],
    ['//@resource db', 'db'],
    ['#!/usr/bin/env node\n/** @resource db */', 'db'],
    ['/* Licence */\n"use strict";\nimport a from "a";\n// @resource db\ndescribe()', 'db'],
    ['\uFEFF/**\r\n\t*\t@resource\tdb\r\n\t*/\r\n', 'db'],
    ['/**\r * @resource db\r * Prose.\r */', 'db'],
    ['/**\n * @resource db\n * These tests truncate tables\n */', 'db'],
    ['// @resource db\n// truncates', 'db'],
    ['/** @RESOURCE Db */', 'db'],
    ['// @resource\u00a0db', 'db'],
    ['// @resource db, redis  s3,mail', 'db redis s3 mail'],
    [`// @resource "db", 'redis', \`s3\`, “mail”`, 'db redis s3 mail'],
    ['// @resource: db', 'db'],
    ['// @resource=db', 'db'],
    ["// @resource('db', 'redis')", 'db redis'],
    ['// @resource [db, redis]', 'db redis'],
    ['// @resource db - it truncates', 'db'],
    ['// @resource db -- it truncates', 'db'],
    ['// @resource db — it truncates', 'db'],
    ['// @resource db (it truncates)', 'db'],
    ['// @resource db // it truncates', 'db'],
    ['// @resource db # it truncates', 'db'],
    ['// @resource db. It truncates.', 'db'],
    ['// @resource db: it truncates', 'db'],
    ['// @resource db; it truncates!', 'db'],
    ['// @resource db; redis', 'db redis'],
    ['/**\n * @resource db,\n *   redis, s3\n * Prose here.\n */', 'db redis s3'],
    ['// @resource db,\n// redis', 'db redis'],
    ['/** @jest-environment node @resource db @resource-read redis */', 'db redis?'],
    ['/** Tests the users. @resource db */', 'db'],
    ['// @resource-read db\n// @resource db', 'db'],
    ['// @resource port:3000, db.main, données', 'port:3000 db.main données'],
    ['// @resource constructor, __proto__', 'constructor __proto__'],
    ['// @serial\n/** @sequential */', 'sequential'],
    ['const quote = /["`]/; // @resource db', 'db'],
    ['const text = `${1 /* @resource db */}`;', 'db'],
    ["const a = <p>don't `</p>;\n// @resource db", 'db'],
    ['let f: <T>(x: T) => T;\n// @resource db\n', 'db'],
  ])('%j', async (source, claims) => {
    expect(await read(source)).toMatchObject({ claims, errors: [], warnings: [] });
  });

  test('after a type assertion in TypeScript', async () => {
    expect((await read('const a = <any>b; /* @resource db */', { name: 'a.test.ts' })).claims).toBe(
      'db',
    );
  });
});

test.each([
  'const a = "// @resource db";',
  "const a = '/* @resource db */';",
  'const a = `\n// @resource db\n/** @isolated */`;',
  'const a = /\\/* @resource db */;',
  '// mail admin@resource.example or see @resource/pool',
  '// The `@resource` pragma',
  '/** @source x @returns y @see z @serializable @resolves */',
  '@Resource("db") class A {}',
])('%j is no pragma', async (source) => {
  expect(await read(source)).toEqual({ claims: '', isolated: false, errors: [], warnings: [] });
});

test.each([
  ['@resources db', 'db'],
  ['@resouce db', 'db'],
  ['@ressource db', 'db'],
  ['@resource-write db', 'db'],
  ['@resource_read db', 'db?'],
  ['@resourceRead db', 'db?'],
  ['@resource–read db', 'db?'],
  ['@resource-readonly db', 'db?'],
  ['@lane db', 'db'],
  ['@seiral', 'sequential'],
  ['@sequencial', 'sequential'],
])('the near miss %j is honoured, with a warning', async (pragma, claims) => {
  expect(await read(`\n// ${pragma}`)).toMatchObject({
    claims,
    errors: [],
    warnings: [expect.stringMatching(/^a\.test\.js:2: "@.*" was read as/)],
  });
});

describe('errors', () => {
  const config = { strict: true, resources: { postgres: {}, redis: {} } };

  test.each([
    ['\n\n/** @resource */', /^a\.test\.js:3: @resource needs a name.*@resource postgres/],
    ['/**\r\n * @resource-read\r\n * Prose\r\n */', /^a\.test\.js:2: @resource-read needs a name/],
    ['// @resource redis!', /:1: "redis!" is not a resource name.*nearest known name is "redis"/],
    ['// @resource ../redis', /is not a resource name/],
    ['// @resource postgress', /"postgress" is not listed.*nearest known name is "postgres"/],
    ['// @resources postgress', /"postgress" is not listed/],
    [`// @resource ${'x'.repeat(129)}`, /129 characters; the limit is 128/],
  ])('%j fails its file', async (source, message) => {
    expect((await read(source, { config })).errors).toEqual([expect.stringMatching(message)]);
  });

  test('the word in a sentence only warns', async () => {
    expect(await read('// This needs no @resource', { config })).toMatchObject({
      errors: [],
      warnings: [expect.any(String)],
    });
  });

  test('strict allows @serial', async () => {
    expect(await read('// @serial', { config })).toMatchObject({
      claims: 'sequential',
      errors: [],
    });
  });

  test('two names for one slot variable', async () => {
    const { errors } = await read('// @resource a-b, a_b', {
      config: { resources: { 'a-b': { capacity: 2 } } },
    });
    expect(errors).toEqual([expect.stringContaining('JEST_LANES_A_B_SLOT')]);
  });
});

test.each([
  ['a.serial.test.ts', 'sequential', false],
  ['a.Sequential.test.ts', 'sequential', false],
  ['a.lane-db.lane-Redis.test.ts', 'db redis', false],
  ['a.isolated.spec.js', '', true],
  ['serial.test.js', '', false],
  ['lane-picker.test.js', '', false],
  ['x.serial.d/a.test.js', '', false],
])('the file name %s', async (name, claims, isolated) => {
  expect(await read('', { name })).toMatchObject({ claims, isolated });
});

test.each([
  ['**/*.int.test.js', 'db'],
  ['./src/**', 'db'],
  ['<rootDir>/src/.db/*', 'db'],
  ['src\\**\\*.js', 'db'],
  ['src', 'db'],
  ['src/', 'db'],
  ['*.int.test.js', 'db'],
  ['other/*.int.test.js', 'db?'],
  [['**', '!**/a.*'], 'db?'],
])('the glob %j', async (match, claims) => {
  const config = { resources: { DB: { match } } };
  expect(
    (await read('// @resource-read db', { name: 'src/.db/a.int.test.js', config })).claims,
  ).toBe(claims);
});

test.each([
  ['NFC', 'NFD'],
  ['NFD', 'NFC'],
])('a glob in %s matches a file name in %s', async (globForm, nameForm) => {
  const config = { resources: { db: { match: 'café/*'.normalize(globForm) } } };
  expect((await read('', { name: 'café/a.test.js'.normalize(nameForm), config })).claims).toBe(
    'db',
  );
});
