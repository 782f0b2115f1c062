import { config, file, files, Project } from '../support/project';

const NAME = "const nameOf = (path) => require('path').basename(path, '.test.js');";

test('a plugin sees the run, its lanes and its tests, in order', async () => {
  const project = new Project({
    'db.test.js': file('// @resource db', ''),
    ...config(
      "{ plugins: [(bus) => { bus.onAny((name, data) => mark(name, data.resource ? data.resource + (data.slot ?? '') : '-')); }] }",
    ),
  });
  const holder = await project.hold('db');
  const run = project.startJest();
  await project.until('lane:waiting');
  await holder.release();
  await run.done;
  expect(project.story()).toEqual([
    ...[
      'run:start -',
      'lane:queued db',
      'lane:waiting db',
      'lane:acquired db1',
      'test-file-start -',
      'test-case-start -',
    ],
    ...[
      'test-case-result -',
      'lane:released db1',
      'file:timing -',
      'test-file-success -',
      'run:end -',
    ],
  ]);
});

test('a lost lock is an event, and what is queued is flushed before --bail exits', async () => {
  const project = new Project({
    'lost.test.js': file(
      `// @resource db\n//${' '.repeat(99)}`,
      // In two steps, since the keeper may write to the folder while it is being emptied.
      "require('fs').renameSync('.locks', '.gone'); require('fs').rmSync('.gone', { recursive: true });",
    ),
    'fails.test.js': file('', 'throw 1;'),
    ...config(
      "{ plugins: [(bus) => { bus.on(['lane:lost', 'run:end'], async (_, name) => { await sleep(200); mark(name, '-'); }, { queue: true }); }] }",
    ),
  });
  await project.jest(['-i', '--bail']);
  expect(project.story()).toEqual(['lane:lost -', 'run:end -']);
});

test.each([[false], [true]])(
  'middleware and interceptors change or fail one file each, with preload %s',
  async (preload) => {
    const names = [
      'derived',
      'skipped',
      'badMiddleware',
      'badClaim',
      'badBefore',
      'hangsAfter',
      'failing',
    ];
    const project = new Project({
      ...Object.fromEntries(
        names.map((name) => [
          `${name}.test.js`,
          file('', `mark('test', name); expect(name).not.toBe('failing');`),
        ]),
      ),
      ...files('db', 1, file('// @resource db', "mark('test', name);")),
      ...config(`{ resources: { db: { preload: ${preload} } }, plugins: [function mine(bus) {
      ${NAME}
      bus.use(async (file, next) => {
        if (nameOf(file.testPath) === 'badMiddleware') throw new Error('cannot parse');
        file.claims.push({ resource: nameOf(file.testPath) === 'badClaim' ? 'no good' : 'DB' });
        await next();
      });
      bus.intercept({
        timeout: 500,
        async before({ testPath, claims, skip }) {
          if (nameOf(testPath) === 'skipped') return skip('the service is down');
          if (nameOf(testPath) === 'badBefore') throw new Error('cannot seed');
          mark('begin', nameOf(testPath), { claims });
        },
        async after({ testPath, failed }) {
          await sleep(30);
          mark('end', nameOf(testPath), { failed });
          if (nameOf(testPath) === 'hangsAfter') await new Promise(() => {});
        },
      });
    }] }`),
    });
    const { outcomes, messages, results } = await project.jest(['-w3']);
    expect(outcomes).toMatchObject({
      derived: 'passed',
      db1: 'passed',
      skipped: 'skipped',
      failing: 'failed',
    });
    expect(messages).toMatchObject({
      badMiddleware: expect.stringContaining(
        'The middleware of plugin "mine" failed: cannot parse',
      ),
      badClaim: expect.stringContaining('"no good" is not a resource name'),
      badBefore: expect.stringContaining(
        '`before` interceptor of plugin "mine" failed: cannot seed',
      ),
      hangsAfter: expect.stringContaining('did not finish within 500 ms'),
    });
    expect(JSON.stringify(results)).toContain('the service is down');
    expect(project.markers().map(({ event }) => event)).toEqual(
      Array(4).fill(['begin', 'test', 'end']).flat(),
    );
    expect(project.markers('begin')[0].claims).toEqual([
      { resource: 'db', mode: 'write', slot: 1 },
    ]);
    expect(project.markers('end').filter(({ failed }) => failed)).toMatchObject([
      { name: 'failing' },
    ]);
  },
);
