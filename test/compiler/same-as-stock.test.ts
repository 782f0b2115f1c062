import fs from 'node:fs';
import { VERSIONS } from '../support/project';
import { eventually, tempFolder } from '../support/resources';
import { observe } from '../support/stock';
import { TS_JEST, tsconfig, typed, using } from './projects';

const APP = {
  'value.ts': `export const enum Size { Small = 1 }
    export const value: number = Size.Small;
    export function fail(text: string): never {
      throw new Error(text);
    }`,
  'wrong.ts': "export const value: number = 'text';",
  'unused.ts': 'export const twice = (n: number) => (n ? n * 2 : 0);',
  'passes.test.ts': using('./value'),
  'throws.test.ts': "import { fail } from './value';\n\ntest('it', () => fail('here'));",
  'own-error.test.ts': using('./value', 'value.length'),
  'imported-error.test.ts': using('./wrong'),
  'syntax-error.test.ts': 'export const = ;',
  'script.test.ts': `#!/usr/bin/env node\n${using('./value')}`,
  'windows.ts': 'export const value = 1;\r\nexport const other = 2;\r\n',
  'windows.test.ts': using('./windows'),
};

const COVERAGE = ['--coverage', '--coverageReporters=json', '--coverageDirectory=.coverage'];

const SHOUTING = `exports.name = 'shout'; exports.version = 1;
  exports.factory = ({ configSet: { compilerModule: ts } }) => (context) => (file) => {
    const visit = (node) => ts.isStringLiteral(node) && node.text === 'quiet'
      ? ts.factory.createStringLiteral('LOUD') : ts.visitEachChild(node, visit, context);
    return ts.visitNode(file, visit);
  };`;

const CASES = {
  'errors and coverage': [APP, { collectCoverageFrom: ['value.ts', 'unused.ts'] }, COVERAGE],
  "V8's coverage": [APP, { coverageProvider: 'v8' }, COVERAGE],
  'ES modules': [
    { ...APP, 'tsconfig.json': tsconfig({ module: 'esnext', moduleResolution: 'bundler' }) },
    { extensionsToTreatAsEsm: ['.ts'], transform: { '\\.ts$': [TS_JEST, { useESM: true }] } },
    [],
    '--experimental-vm-modules --no-warnings',
  ],
  'several projects, with aliases and a custom transformer': [
    {
      'shout.js': SHOUTING,
      'shared/value.ts': "export const value = 'quiet' as string | undefined;",
      'one/a.test.ts':
        "import { value } from '@shared/value';\ntest('it', () => expect(value.toLowerCase()).toBe('loud'));",
      'two/b.test.ts': using('../shared/value', 'value.length'),
      'tsconfig.loose.json': tsconfig({ strict: false, paths: { '@shared/*': ['./shared/*'] } }),
    },
    {
      projects: [
        {
          runner: 'lanes',
          testMatch: ['**/one/*.test.ts'],
          moduleNameMapper: { '^@shared/(.*)': '<rootDir>/shared/$1' },
          transform: {
            '\\.ts$': [
              TS_JEST,
              { tsconfig: 'tsconfig.loose.json', astTransformers: { before: ['./shout.js'] } },
            ],
          },
        },
        { runner: 'lanes', testMatch: ['**/two/*.test.ts'], transform: { '\\.ts$': TS_JEST } },
      ],
    },
    ['--cacheDirectory=.cache'],
  ],
};

/** The code and the source maps in Jest's own cache. The first line of each is a checksum. */
function outputsOf(project) {
  const cache = project.path('.cache');
  const found = fs
    .readdirSync(cache, { recursive: true })
    .map(String)
    .filter((name) => /^jest-transform.*_[0-9a-f]{32}(\.map)?$/.test(name))
    .map((name) => fs.readFileSync(`${cache}/${name}`, 'utf8'));
  fs.rmSync(cache, { recursive: true });
  return [...new Set(found)].sort();
}

describe.each(VERSIONS)('on Jest %s, the shared compiler gives what stock Jest does', (version) => {
  test.each(Object.entries(CASES))('%s', async (_, [contents, jest, args, flags]) => {
    const project = typed(contents, { version, jest, flags });
    const run = async (...more) => {
      const { events, ...seen } = await observe(project, [...args, ...more], { isCached: true });
      return { seen, hasCompiler: 'compiler' in events, inWorkers: events.worker };
    };
    const { seen } = await run('--runner=jest-runner', '-i');
    expect(seen.results.numPassedTests).toBeGreaterThan(0);
    expect(seen.results.numRuntimeErrorTestSuites).toBeGreaterThan(0);
    const outputs = outputsOf(project);

    for (const cache of ['cold', 'warm']) {
      expect({ cache, ...(await run('-w2')) }).toEqual({ cache, seen, hasCompiler: true });
    }
    expect(outputsOf(project)).toEqual(outputs);
  });

  test('in watch mode', async () => {
    const project = typed(
      { 'value.ts': 'export const value = 1;', 'a.test.ts': using('./value') },
      { version, jest: { cacheDirectory: tempFolder() } },
    );
    const run = project.watch([]);
    await run.says('1 passed');
    project.write({ 'value.ts': "export const value = 'text';" });
    await eventually(() => run.stderr.includes('toFixed'));
  });
});
