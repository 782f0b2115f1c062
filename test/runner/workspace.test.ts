import { file, passed, Project, rival } from '../support/project';

const JEST = { runner: 'lanes', transform: {}, cacheDirectory: '<rootDir>/.cache' };
const WORKSPACE = {
  'package.json': { workspaces: ['packages/*'] },
  'jest-lanes.config.json': {
    resources: {
      db: {
        match: ['packages/*/int/**', 'test/*.e2e.js', '!**/pure.test.js'],
        env: { PROBE_VALUE: 'root' },
      },
    },
  },
  'packages/a/package.json': {},
  'packages/a/jest.config.json': JEST,
  'packages/a/int/one.test.js': rival('', /one|two/),
  'packages/a/int/two.test.js': rival('', /one|two/),
  'packages/a/int/pure.test.js': file(),
  'test/jest-e2e.json': { ...JEST, testRegex: 'e2e.js$' },
  'test/one.e2e.js': rival(),
  'test/two.e2e.js': rival(),
};

const valuesOf = (project) =>
  Object.fromEntries(project.markers('begin').map(({ name, env }) => [name, env.PROBE_VALUE]));

test.each(['packages/a/jest.config.json', 'test/jest-e2e.json'])(
  "the workspace's config and its globs apply to -c %s",
  async (jestConfig) => {
    const project = new Project(WORKSPACE, { jest: false });
    await project.pass(['-w3', '-c', jestConfig]);
    expect(valuesOf(project)).toEqual({ one: 'root', two: 'root' });
    expect(project.peak(/one|two/)).toBe(1);
  },
);

test('a nearer file overrides key by key, and list names both', async () => {
  const nearer = { resources: { db: { env: { PROBE_VALUE: 'nearer' } } } };
  const project = new Project(
    { ...WORKSPACE, 'packages/a/jest-lanes.config.json': nearer },
    { jest: false },
  );
  const inPackage = { cwd: project.path('packages', 'a') };
  await project.pass([], inPackage);
  expect(valuesOf(project)).toEqual({ one: 'nearer', two: 'nearer' });
  expect(passed(await project.cli(['list'], inPackage)).stdout).toMatch(
    /^Config: \S*\.\..jest-lanes\.config\.json, then jest-lanes\.config\.json\n/,
  );
});

test('the search ends at the root of the repository', async () => {
  const project = new Project({ ...WORKSPACE, 'packages/a/.git/HEAD': '' }, { jest: false });
  await project.pass(['-c', 'packages/a/jest.config.json']);
  expect(valuesOf(project)).toEqual({});
});
