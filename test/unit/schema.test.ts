import path from 'node:path';
import Ajv from 'ajv';
import ts from 'typescript';
import schema from '../../schema.json';
import { validateConfig } from '../../src/config/schema';

const fitsJsonSchema = new Ajv({ strictTuples: false }).compile(schema);
const withResource = (db) => ({ resources: { db } });

test.each([
  [{ $schema: 'node_modules/jest-runner-lanes/schema.json', envFile: ['.env'] }, true],
  [withResource({ type: 'postgres', url: '${URL}', copy: true, databases: ['a'] }), true],
  [withResource({ type: 'redis', server: 'own', envVar: false, env: { A: 1 } }), true],
  [withResource({ capacity: 2, redirect: { 80: [81, '${B}'] }, ports: 'h:1' }), true],
  [{ childRunner: ['groups', {}], locks: { timeout: 5 } }, true],
  [withResource({ type: 'port' }), false],
  [withResource({ capacity: 1.5 }), false],
  [withResource({ slots: 4 }), false],
  [withResource({ setup: 'npm run db' }), false],
  [withResource({ fresh: 'test' }), false],
  [withResource({ env: { A: {} } }), false],
  [withResource({ env: ['A'] }), false],
  [{ report: { html: ' ' } }, false],
  [{ plugins: ['a'] }, false],
])('the JSON schema and the runner agree on %j', (config, isValid) => {
  const check = jest.fn(validateConfig);
  try {
    check(config, 'x');
  } catch (error) {
    expect(error.name).toBe('LanesError');
  }
  expect([fitsJsonSchema(config), check.mock.results[0].type === 'return']).toEqual([
    isValid,
    isValid,
  ]);
});

test('the JSON schema describes every key', () => {
  const keysIn = ({ properties = {}, additionalProperties }) => [
    ...Object.entries(properties).flatMap((entry) => [entry, ...keysIn(entry[1])]),
    ...(additionalProperties ? keysIn(additionalProperties) : []),
  ];
  const keys = keysIn(schema);
  expect(keys.map(([key]) => key)).toEqual(expect.arrayContaining(['server', 'keepLanes']));
  expect(keys.filter(([, { description }]) => !description).map(([key]) => key)).toEqual([]);
});

test("the public types do not make a user's compiler read valibot's, which need TypeScript 5", () => {
  const entries = ['index', 'resources/postgres/index', 'resources/redis/index'];
  const program = ts.createProgram(
    entries.map((name) => path.join(__dirname, '../../dist', `${name}.d.ts`)),
    { noLib: true, types: [], moduleResolution: ts.ModuleResolutionKind.Node10 },
  );
  const read = program.getSourceFiles().map(({ fileName }) => fileName);
  expect(read).toContainEqual(expect.stringContaining('resources/redis/options.d.ts'));
  expect(read.filter((name) => name.includes('valibot'))).toEqual([]);
});
