import { config, file, files, passed, Project } from '../support/project';
import { eventually, removeFolder } from '../support/resources';

const DB = '// @resource db';
const HOOKS = `
  setup: ({ slot }) => mark('setup', 'db' + slot),
  reset: ({ slot, testPath }) => mark('reset', require('path').basename(testPath, '.test.js')),
  teardown: ({ slot }) => mark('teardown', 'db' + slot),`;
const withHooks = (more = '') =>
  config(
    `{ resources: { db: { ${HOOKS} ${more} }, unused: { setup: () => mark('setup', 'unused') } } }`,
  );

test.each([['-w2'], ['--runInBand']])(
  'with %s the hooks run in the parent, around the files that need them',
  async (mode) => {
    const project = new Project({
      'write1.test.js': file(DB),
      'write2.test.js': file(DB, "await span(name); throw new Error('no');"),
      'read.test.js': file('// @resource-read db'),
      ...withHooks(),
    });
    const run = project.startJest([mode]);
    await run.done;
    const story = project.story();
    expect([story[0], story.at(-1), story.length]).toEqual(['setup db1', 'teardown db1', 10]);
    for (const name of ['write1', 'write2']) {
      expect(story[story.indexOf(`begin ${name}`) - 1]).toBe(`reset ${name}`);
    }
    for (const event of ['setup', 'reset', 'teardown']) {
      expect(project.markers(event)[0].pid).toBe(run.child.pid);
    }
  },
);

test('only the slots that are used are set up, and a unit file sets up none', async () => {
  const project = new Project({
    ...files('db', 3, file(DB)),
    'unit.test.js': file(),
    ...withHooks('capacity: 8'),
  });
  await project.pass(['unit']);
  expect(project.story()).toEqual(['begin unit', 'end unit']);
  await project.pass(['-i']);
  expect(project.story(/setup|teardown/)).toEqual(['setup db1', 'teardown db1']);
});

test('a failed hook fails the files that needed it, with the cause', async () => {
  const project = new Project({
    ...files('db', 2, file(DB)),
    'slow.test.js': file('// @resource redis'),
    'next.test.js': file('// @resource redis'),
    'odd.test.js': file('// @resource odd'),
    'unit.test.js': file(),
    ...config(`{ resources: {
      db: { ${HOOKS} setup() { mark('setup', 'db'); throw new Error('no server'); } },
      redis: { hookTimeout: 200, reset: ({ testPath }) => testPath.includes('slow') && new Promise(() => {}) },
      odd: { env: () => 'PORT=1' },
    } }`),
  });
  const { outcomes, messages } = await project.jest(['-w2']);
  expect(outcomes).toEqual({
    db1: 'failed',
    db2: 'failed',
    slow: 'failed',
    odd: 'failed',
    next: 'passed',
    unit: 'passed',
  });
  expect(messages.db2).toMatch(
    /The setup hook of "db" failed on slot 1: no server[^]*jest-lanes\.config\.js/,
  );
  expect(messages.slow).toMatch(/reset hook of "redis".*timed out after 200 ms.*hookTimeout/);
  expect(messages.odd).toContain('resources.odd.env must return an object');
  expect(project.story(/ db/)).toEqual(['setup db', 'teardown db1']);
});

test('a failed teardown fails the run', async () => {
  const project = new Project({
    'db.test.js': file(DB),
    ...withHooks("teardown() { throw new Error('stuck'); }"),
  });
  const { code, stderr, outcomes } = await project.jest();
  expect([code, outcomes.db]).toEqual([1, 'passed']);
  expect(stderr).toContain('The teardown hook of "db" failed on slot 1: stuck');
});

test.each([['-w2'], ['--runInBand']])(
  'teardown follows --bail with %s, in the parent',
  async (mode) => {
    const project = new Project({
      ...files('db', 3, file(DB, "throw new Error('no');")),
      ...withHooks(),
    });
    const run = project.startJest([mode, '--bail']);
    await run.done;
    expect(project.markers('teardown')).toMatchObject([{ pid: run.child.pid }]);
    expect(project.markers('reset')).toHaveLength(1);
  },
);

test.each([
  ['SIGINT', '-w2', true],
  ['SIGTERM', '-w2', true],
  ['SIGINT', '--runInBand', false],
  ['SIGKILL', '-w2', false],
])('teardown follows %s with %s, even in a synchronous loop', async (signal, mode, isInParent) => {
  const project = new Project({
    ...files('db', 2, file(DB, "mark('begin', name); freeze();")),
    ...withHooks(),
  });
  const run = project.startJest([mode]);
  await project.until('begin');
  run.child.kill(signal);
  expect((await run.done).signal).toBe(signal);
  expect(project.markers('teardown').map(({ pid }) => pid === run.child.pid)).toEqual([isInParent]);
});

test("two runs never use a slot outside their own setup and teardown, and don't deadlock over two", async () => {
  const resource = (name) => `{
    env: () => ({ PROBE_VALUE: process.pid }),
    setup: () => mark('setup', '${name}'), teardown: () => mark('teardown', '${name}') }`;
  const use = (...names) =>
    file(`// @resource ${names}`, `for (const n of ${JSON.stringify(names)}) await span(n);`);
  const project = new Project({
    ...files('a', 3, use('a')),
    ...files('b', 3, use('b')),
    ...files('both', 3, use('a', 'b')),
    ...files('reader', 2, file('// @resource-read a', "await span('a');")),
    ...config(`{ resources: { a: ${resource('a')}, b: ${resource('b')} } }`),
  });
  for (const run of await Promise.all([1, 2].map(() => project.jest(['-w3', '--no-cache'])))) {
    passed(run);
  }

  for (const name of ['a', 'b']) {
    let owner;
    for (const { event, pid, env } of project.markers().filter((marker) => marker.name === name)) {
      if (event === 'setup') expect(owner).toBeUndefined();
      if (event === 'begin') expect(Number(env.PROBE_VALUE)).toBe(owner);
      if (event === 'teardown') expect(pid).toBe(owner);
      if (event === 'setup' || event === 'teardown') owner = event === 'setup' ? pid : undefined;
    }
    expect(owner).toBeUndefined();
  }
});

test('a slot that is set up but idle goes to a run that wants it', async () => {
  const project = new Project({
    'db.test.js': file(DB),
    'unit.test.js': file('', "await until('go', 'on');"),
    ...withHooks(),
  });
  const run = project.startJest(['-w2']);
  await project.until('end', 'db');
  passed(await project.cli(['exec', 'db', '--', process.execPath, '-v']));
  expect(project.story(/setup|teardown/)).toEqual([
    'setup db1',
    'teardown db1',
    'setup db1',
    'teardown db1',
  ]);
  project.mark('go', 'on');
  passed(await run.done);
});

test('a run inside a holder leaves its setup and teardown alone', async () => {
  const project = new Project({ 'db.test.js': file(DB), ...withHooks() });
  passed(await project.cli(['exec', 'db', '--', process.execPath, project.jestBin]));
  expect(project.story(/setup|teardown| db$/)).toEqual([
    'setup db1',
    'reset db',
    'begin db',
    'end db',
    'teardown db1',
  ]);
});

test('a slot whose lock was lost is locked again for its teardown, and set up anew', async () => {
  const project = new Project({
    ...files('db', 2, file(DB, "await span(name, () => until('go', 'on'));")),
    ...withHooks(),
  });
  const run = project.startJest(['-w2']);
  await project.until('begin');
  await removeFolder(project.path('.locks'));
  await eventually(() => project.markers('begin').length === 2);
  project.mark('go', 'on');
  expect(Object.values((await run.done).outcomes).sort()).toEqual(['failed', 'passed']);
  expect(project.story(/setup|teardown/)).toEqual([
    'setup db1',
    'teardown db1',
    'setup db1',
    'teardown db1',
  ]);
});
