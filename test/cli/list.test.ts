import { config, file, files, nameOf, passed, Project, VERSIONS } from '../support/project';

const SUITE = {
  ...config(`{ resources: { db: { capacity: 2, match: ['int/**'] } } }`),
  'a.test.js': file('/** @resource db, redis */'),
  'b.lane-db.test.js': file(),
  'int/c.test.js': file(),
  'd.test.js': file('\n// @resource-read redis'),
  'e.test.js': file('// @isolated'),
  'f.test.js': file(),
};

async function listed(project, ...args) {
  const { stdout } = passed(await project.cli(['list', '--json', ...args]));
  return JSON.parse(stdout).files;
}

const names = (found) => found.map((each) => nameOf(each.path));

describe.each(VERSIONS)('on Jest %s', (version) => {
  test('shows each lane, its files and why each is there, and runs nothing', async () => {
    const project = new Project(SUITE, { version });
    const { stdout, stderr } = passed(await project.cli(['list']));
    expect(stdout).toBe(`db: 3 files, capacity 2
  a.test.js          write  @resource on line 1
  b.lane-db.test.js  write  .lane-db in the file name
  int/c.test.js      write  resources.db.match: int/**

redis: 2 files
  a.test.js  write  @resource on line 1
  d.test.js  read   @resource-read on line 2

Isolated: 1 file
  e.test.js

No claim: 1 file
`);
    expect(stderr).toBe('');
    expect(project.markers()).toEqual([]);
  });

  test('takes the arguments of Jest', async () => {
    const project = new Project(SUITE, { version });
    expect(await listed(project, 'd.test', 'e.test')).toEqual([
      {
        path: project.path('d.test.js'),
        isolated: false,
        claims: [{ resource: 'redis', mode: 'read', source: '@resource-read on line 2' }],
      },
      { path: project.path('e.test.js'), isolated: true, claims: [] },
    ]);
    expect(names(await listed(project, '--testPathIgnorePatterns', 'int', 'lane-'))).toEqual([
      'a',
      'd',
      'e',
      'f',
    ]);
  });

  test('shows the files that a shard runs', async () => {
    const project = new Project(files('a', 5, file('// @resource db', '')), { version });
    const { outcomes } = await project.pass(['--shard=2/2']);
    expect(names(await listed(project, '--shard=2/2'))).toEqual(Object.keys(outcomes).sort());
  });
});

test('matches globs against the root of each project', async () => {
  const project = new Project(
    {
      ...config(`{ resources: { db: { match: ['int/*'] } } }`),
      'api/int/a.test.js': file(),
      'web/b.test.js': file(),
    },
    { jest: { projects: ['api', 'web'].map((rootDir) => ({ rootDir, runner: 'lanes' })) } },
  );
  expect((await listed(project)).map(({ claims }) => claims.length)).toEqual([1, 0]);
});

test('reads options that are inline in the Jest config', async () => {
  const project = new Project(
    { 'a.test.js': file() },
    { jest: { runner: ['lanes', { resources: { db: { match: ['a.*'] } } }] } },
  );
  expect((await listed(project))[0].claims).toMatchObject([{ resource: 'db' }]);
});

test('exits with 1 on a bad pragma, and still lists the rest', async () => {
  const project = new Project({
    'a.test.js': file('// @resource'),
    'b.test.js': file('// @serial'),
  });
  const { code, stdout, stderr } = await project.cli(['list']);
  expect(code).toBe(1);
  expect(stderr).toContain('a.test.js:1');
  expect(stdout).toContain('sequential: 1 file');
});

test('warns that claims do nothing while the runner is off', async () => {
  const project = new Project(SUITE, { jest: { runner: undefined } });
  expect(passed(await project.cli(['list'])).stderr).toContain("runner: 'lanes'");

  const withEnvironment = new Project(SUITE, {
    jest: { runner: undefined, testEnvironment: 'jest-runner-lanes/environment/node' },
  });
  expect(passed(await withEnvironment.cli(['list'])).stderr).toBe('');
});

test('shows claims that a plugin adds, or says that it cannot', async () => {
  const options = `{ plugins: [(bus) => bus.use((file, next) => {
    file.claims.push({ resource: 'db', mode: 'write' });
    return next();
  })] }`;
  const project = new Project({ ...config(options), 'a.test.js': file() });
  expect((await listed(project))[0].claims).toMatchObject([{ resource: 'db' }]);

  const inline = new Project(
    { 'jest.config.js': `module.exports = { runner: ['lanes', ${options}] };` },
    { jest: false },
  );
  expect(passed(await inline.cli(['list'])).stderr).toContain('move the plugins');
});

test('lists nothing in a project with no test', async () => {
  expect(await listed(new Project({}))).toEqual([]);
});

test("passes on Jest's message about a bad config", async () => {
  const project = new Project({}, { jest: { preset: 'no-such-preset' } });
  const { code, stderr } = await project.cli(['list']);
  expect(code).toBe(1);
  expect(stderr).toContain('no-such-preset');
});

describe('it lists what Jest would run', () => {
  const namesIn = (run) => JSON.parse(passed(run).stdout).files.map(({ path }) => nameOf(path));
  const SUITE = { 'good.test.js': file(), 'bad.test.js': file('', "throw new Error('no');") };

  test('with --onlyFailures', async () => {
    const project = new Project(SUITE);
    await project.jest();
    expect(namesIn(await project.cli(['list', '--json', '--onlyFailures']))).toEqual(['bad']);
  });

  test('with a sequencer that drops files, by a flag of Node', async () => {
    const project = new Project(
      {
        ...SUITE,
        'sequencer.js': `module.exports = class extends require('@jest/test-sequencer').default {
          sort(tests) { return tests.filter(({ path }) => require('vm').SourceTextModule && path.includes('good')); } };`,
      },
      { jest: { testSequencer: './sequencer.js' } },
    );
    const run = project.node(['--experimental-vm-modules', project.cliBin, 'list', '--json']);
    expect(namesIn(await run.done)).toEqual(['good']);
  });
});
