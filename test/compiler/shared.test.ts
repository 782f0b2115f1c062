import fs from 'node:fs';
import { passed, PROBE } from '../support/project';
import { eventually, isRunning, tempFolder } from '../support/resources';
import { tsconfig, typed, using } from './projects';

const APP = {
  'value.ts': '\uFEFFexport const value = 1;',
  'middle.ts': "#!/usr/bin/env node\nexport { value } from './value';",
  'a.test.ts': using('./middle'),
  'b.test.ts': using('./middle'),
};

/** The files that the compiler has compiled, by the debug log. */
const compiledIn = ({ stderr }) =>
  [...stderr.matchAll(/jest-lanes:compile (?!.*changed:).*[\\/](\S+\.ts(?:, ahead)?)/g)].map(
    ([, name]) => name,
  );
const LOGGING = { env: { DEBUG: 'jest-lanes:compile' } };

test.each(['-w2', '-i'])(
  'with %s, one process compiles, and none on a warm cache',
  async (flag) => {
    const project = typed(APP);
    const compiled = compiledIn(await project.pass([flag], LOGGING));
    expect(compiled.map((name) => name.split('.')[0]).sort()).toEqual([
      'a',
      'b',
      'middle',
      'value',
    ]);
    expect(project.story()).toEqual(['started compiler', 'built compiler']);
    expect(isRunning(project.markers('started')[0].pid)).toBe(false);

    // As when CI restores the cache into a new checkout.
    for (const name of [...Object.keys(APP), 'tsconfig.json', 'globals.d.ts']) {
      fs.utimesSync(project.path(name), 1e9, 1e9);
    }
    await project.pass([flag]);
    expect(project.story()).toHaveLength(2);
  },
);

test('with sharedCompiler: false, each worker compiles for itself', async () => {
  const project = typed({ ...APP, 'jest-lanes.config.json': { sharedCompiler: false } });
  await project.pass(['-w2']);
  expect(project.story(/built|started/)).toEqual(['built other', 'built other']);
});

test.each([
  [true, ['b.test.ts, ahead', 'late.ts, ahead']],
  [false, ['b.test.ts', 'late.ts']],
])('with compileAhead: %s, a file that waits gets %j', async (compileAhead, expected) => {
  const project = typed({
    'jest-lanes.config.json': { compileAhead },
    'a.test.ts': `// @resource db\n//${' '.repeat(200)}\ndeclare const process: any;\n${PROBE}
      test('it', async () => { mark('run', 'a'); await until('go'); });\nexport {};`,
    'b.test.ts': `// @resource db\n${using('./late')}`,
    'late.ts': 'export const value = 1;',
  });
  const run = project.startJest(['-i'], LOGGING);
  await project.until('run');
  if (compileAhead) await run.says('late.ts');
  project.mark('go', 'on');
  expect(compiledIn(passed(await run.done)).slice(1)).toEqual(expected);
});

test('a module that a warm run is the first to load starts the compiler', async () => {
  const project = typed({
    'a.test.ts': "declare const process: any;\ntest('it', () => void require(process.env.LOAD));",
    'b.test.ts': using('./one'),
    'one.ts': 'export const value = 1;',
    'two.ts': "export const value: number = 'text';",
  });
  await project.pass(['-w2'], { env: { LOAD: './one' } });
  const { messages } = await project.jest(['-w2'], { env: { LOAD: './two' } });
  expect(messages.a).toContain('2322');
  expect(project.story(/loaded|other/)).toEqual([]);
});

describe('a warm cache never hides a change to', () => {
  const TEXT = "export const value = 'text';";
  test.each([
    ['a module, two imports away', {}, { 'value.ts': TEXT }],
    [
      'a type that leaves no import in the output',
      {
        'value.ts': "import type { N } from './types';\nexport const value = 1 as unknown as N;",
        'types.ts': 'export type N = number;',
      },
      { 'types.ts': 'export type N = string;' },
    ],
    [
      'a global type',
      {
        'value.ts': 'export const value = 1 as unknown as N;',
        'types.d.ts': 'type N = number;',
      },
      { 'types.d.ts': 'type N = string;' },
    ],
    [
      "a package's types",
      {
        'value.ts': "export { value } from './vendor/node_modules/library';",
        'vendor/node_modules/library/index.js': 'exports.value = 1;',
        'vendor/node_modules/library/index.d.ts': 'export const value: number;',
      },
      { 'vendor/node_modules/library/index.d.ts': 'export const value: string;' },
    ],
    [
      'a package that had no types',
      {
        'tsconfig.json': tsconfig({ strict: false }),
        'value.ts': "export { value } from './vendor/node_modules/library';",
        'vendor/node_modules/library/index.js': 'exports.value = 1;',
      },
      { 'vendor/node_modules/library/index.d.ts': 'export const value: string;' },
    ],
    [
      'which file an import means',
      { 'middle.ts': "export { value } from './place';", 'place/index.ts': APP['value.ts'] },
      { 'place.ts': TEXT },
    ],
    [
      'a tsconfig.json that is extended',
      {
        'value.ts': 'export const value = 1 as number | undefined;',
        'tsconfig.json': { extends: './base.json' },
        'base.json': tsconfig({ strict: false }),
      },
      { 'base.json': tsconfig() },
    ],
    [
      'the global types, by a new file',
      {
        'value.ts':
          'interface N extends Box { }\nexport const value = 1 as unknown as (N extends { text: 1 } ? string : number);',
        'box.d.ts': 'interface Box { size: 1 }',
      },
      { 'more.d.ts': 'interface Box { text: 1 }' },
    ],
  ])('%s', async (_, before, after) => {
    const project = typed({ ...APP, ...before });
    await project.pass(['-i']);
    project.write(after);
    const { messages } = await project.jest(['-i']);
    for (const name of ['a', 'b']) expect(messages[name]).toMatch(/TS\d+.*(toFixed|undefined)/);
  });
});

test('after an edit, only what rests on it is compiled again', async () => {
  const project = typed({ ...APP, 'b.test.ts': using('./other'), 'other.ts': APP['value.ts'] });
  await project.pass(['-i']);
  project.write({ 'other.ts': 'export const value = 2;' });
  const compiled = compiledIn(await project.pass(['-i'], LOGGING));
  expect(compiled.map((name) => name.split('.')[0]).sort()).toEqual(['b', 'other']);
});

test('a damaged cache is made anew', async () => {
  const project = typed(APP);
  await project.pass(['-i']);
  for (const name of fs.readdirSync(project.path('.cache'))) {
    const folder = project.path('.cache', name);
    if (name.startsWith('jest-transform')) fs.rmSync(folder, { recursive: true });
    if (!name.startsWith('jest-lanes-typescript')) continue;
    for (const output of fs.readdirSync(folder).filter((each) => !each.endsWith('.json'))) {
      fs.writeFileSync(`${folder}/${output}`, "throw new Error('damaged');");
    }
  }
  await project.pass(['-i']);
});

test.each([
  ['dies', '-w2', 'die', 'has ended'],
  ['dies', '-i', 'die', 'has ended'],
  ['hangs', '-w2', 'hang', 'has not answered'],
])('if the compiler %s with %s, files compile without it', async (_, flag, TRAP, words) => {
  const project = typed(
    { ...APP, 'trap.ts': APP['value.ts'], 'c.test.ts': using('./trap', 'value.length') },
    { env: { TRAP, JEST_LANES_COMPILER_TIMEOUT: TRAP === 'hang' ? '1000' : '' } },
  );
  const { outcomes, messages, stderr } = await project.jest([flag]);
  expect(outcomes).toEqual({ a: 'passed', b: 'passed', c: 'failed' });
  expect(messages.c).toContain('2339');
  expect(stderr.match(/The process that compiles TypeScript.*/g)).toEqual([
    expect.stringContaining(words),
  ]);
  expect(isRunning(project.markers('started')[0].pid)).toBe(false);
});

test('when Jest is killed, the compiler ends and removes its folder', async () => {
  const temporary = tempFolder();
  const project = typed(
    {
      'a.test.ts': `declare const process: any;\n${PROBE}
        test('it', async () => { mark('run', 'a'); await until('never'); });\nexport {};`,
    },
    { env: { TMPDIR: temporary, TEMP: temporary } },
  );
  const folders = () => fs.readdirSync(temporary).filter((name) => name.includes('compiler'));
  const run = project.startJest(['-i']);
  await project.until('run');
  expect(folders()).toHaveLength(1);
  run.child.kill('SIGKILL');
  await eventually(() => !isRunning(project.markers('started')[0].pid) && !folders().length);
});

test('a large machine has several compilers, which share the files', async () => {
  const project = typed(
    {
      '.cores.cjs': "require('node:os').availableParallelism = () => 8;",
      'value.ts': APP['value.ts'],
      ...Object.fromEntries(
        Array.from({ length: 50 }, (_, index) => [`t${index}.test.ts`, using('./value')]),
      ),
    },
    { flags: '--require ./.cores.cjs' },
  );
  const compiled = compiledIn(await project.pass(['-w6'], LOGGING));
  expect(project.markers('started')).toHaveLength(2);
  expect(new Set(compiled.map((name) => name.split('.')[0])).size).toBe(51);
  await project.pass(['-w2', 't1']);
  expect(project.markers('started')).toHaveLength(2);
});

test('of two files that declare the same global, the one that comes first passes', async () => {
  const script = "const shared = 1; test('it', () => {});";
  const project = typed({ 'a.test.ts': script + ' '.repeat(100), 'b.test.ts': script });
  const { outcomes, messages } = await project.jest(['-i']);
  expect(outcomes).toEqual({ a: 'passed', b: 'failed' });
  expect(messages.b).toContain('2451');
});
