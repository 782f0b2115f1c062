// Ways to an original other than its plain path, in the running file, through a function of fs.
import fs from 'node:fs';
import path from 'node:path';
import { kind } from '../../src/resources/path/kind';
import { before, discover } from '../support/discover';
import { config, file, files, PROBE, Project, requireTool, ROOT } from '../support/project';
import {
  afterTest,
  eventually,
  keeperOf,
  tempFolder,
  testWithMockFs,
  writeFiles,
} from '../support/resources';

const FS = "const fs = require('fs'), { execSync } = require('child_process');";
/** Any change to the original fails the run. */
const project = (original, contents, options?) =>
  new Project(
    {
      ...config(`{ resources: { data: {
        type: 'path', path: '${original}', match: '*.test.js', capacity: 2, onOriginalChange: 'fail' } } }`),
      ...contents,
    },
    options,
  );

test('links into, within and out of the folder lead where they would from the original', async () => {
  const body = `fs.symlinkSync(__dirname + '/storage/uploads/real', 'uploads/made');
    const ways = ['uploads/plain', 'uploads/absolute/a', 'uploads/made/b', 'shortcut'];
    for (const way of ways) fs.writeFileSync(way, name);
    execSync('printf ' + name + ' > absolute/c', { cwd: 'uploads' });
    await meet('both', 2);
    for (const each of ['plain', 'real/a', 'real/b', 'real/c', 'seed']) {
      expect(fs.readFileSync('storage/uploads/' + each, 'utf8')).toBe(name);
    }
    expect([fs.readFileSync('uploads/out', 'utf8'), fs.readlinkSync('uploads/absolute')]).toEqual(
      ['outside', __dirname + '/storage/uploads/real']);`;
  const run = project('storage/uploads', {
    ...files('a', 2, file(FS, body)),
    ...{ 'storage/uploads/real/.keep': '', 'storage/uploads/seed': '', 'notes.txt': 'outside' },
  });
  const links = {
    uploads: 'storage/uploads',
    shortcut: 'storage/uploads/seed',
    'storage/uploads/absolute': run.path('storage/uploads/real'),
    'storage/uploads/out': '../../notes.txt',
  };
  for (const [name, target] of Object.entries(links)) fs.symlinkSync(target, run.path(name));
  await run.pass(['-w2']);
  expect(run.read('notes.txt')).toBe('outside');
});

test('a working folder in the original is one in the copy, from which .. still leads to the project', async () => {
  const body = `expect(process.cwd()).toBe(__dirname);
    execSync('rm a.txt', { cwd: 'uploads' });
    fs.mkdirSync('uploads/new');
    await new Promise((done) => require('child_process').spawn('sh', ['../../touch.sh'], { cwd: 'uploads/new' }).on('close', done));
    process.chdir('uploads/new');
    fs.writeFileSync('../relative', '');
    expect([process.cwd(), String(execSync('ls')), fs.readdirSync('..')]).toEqual(
      [__dirname + '/uploads/new', 'touched\\n', ['new', 'relative']]);`;
  const contents = {
    ...files('a', 2, file(FS, body)),
    'uploads/a.txt': '',
    'touch.sh': 'touch touched',
  };
  await project('uploads', contents).pass(['-i']);
});

test.each(['-i', '-w2'])(
  "an environment's own modules and work that nobody awaits use the copy, with %s",
  async (workers) => {
    const environment = `const extra = ${requireTool('fs-extra')}, { rmSync } = require('fs');
    module.exports = class extends require('jest-environment-node').TestEnvironment {
      async setup() { await super.setup(); await extra.remove('uploads/a'); this.global.extra = extra; }
      async teardown() { rmSync('uploads/b'); await super.teardown(); }
    };`;
    const header = `${FS} afterAll(() => { extra.emptyDir('uploads/deep'); });`;
    const body = "expect(fs.readdirSync('uploads')).toEqual(['b', 'deep']);";
    const run = project(
      'uploads',
      {
        ...files('a', 4, file(header, body)),
        ...{ 'uploads/a': '', 'uploads/b': '', [`uploads/${'deep/'.repeat(40)}c`]: '' },
        ...{
          'environment.js': environment,
          'setup.js': `${requireTool('fs-extra')}; module.exports = () => {};`,
        },
      },
      { jest: { testEnvironment: './environment.js', globalSetup: './setup.js' } },
    );
    expect((await run.pass([workers])).stderr).not.toContain('has ended');
  },
);

test('work that comes after its file has ended reaches neither the original nor a slot', async () => {
  const environment = `const { mark, until } = require(process.env.PROBE);
    module.exports = class extends require('jest-environment-node').TestEnvironment {
      async teardown() {
        until('later').then(() => { require('fs').rmSync('uploads', { recursive: true, force: true }); mark('removed', ''); });
        await super.teardown();
      }
    };`;
  const run = project('uploads', {
    'a.test.js': file(`/** @jest-environment ./environment.js */ //${' '.repeat(999)}`),
    'b.spec.js': file('', "mark('later', ''); await until('removed');"),
    ...{ 'environment.js': environment, 'uploads/a': '' },
  });
  expect((await run.pass(['-i'])).stderr).toContain(
    'a.test.js has ended, but something that it started',
  );
});

const testOnNewNode = Number.parseInt(process.versions.node) >= 24 ? test : test.skip;

testOnNewNode("glob lists the copy, also in a worker's later files", async () => {
  const body = `fs.writeFileSync('uploads/' + name, '');
    expect(fs.globSync('uploads/*')).toEqual(['uploads/' + name]);
    expect([...(await Array.fromAsync(fs.promises.glob('uploads/*')))]).toEqual(['uploads/' + name]);`;
  await project('uploads', { ...files('a', 3, file(FS, body)), 'uploads/.keep': '' }).pass(['-i']);
});

testOnNewNode('a SQLite backup, VACUUM INTO and ATTACH write the copy', async () => {
  const sqlite3 = JSON.stringify(path.join(ROOT, 'fixtures', 'apps', 'node_modules', 'sqlite3'));
  const drivers = {
    better: "new (require('better-sqlite3'))(':memory:')",
    builtin: "new (require('node:sqlite').DatabaseSync)(':memory:')",
    libsql: "new (require('libsql'))(':memory:')",
  };
  const ways = [
    `await ${drivers.better}.backup(FILE)`,
    `await require('node:sqlite').backup(${drivers.builtin}, FILE)`,
    ...Object.values(drivers).flatMap((open) => [
      `${open}.exec("select 1; VACUUM INTO '" + FILE + "'")`,
      `${open}.prepare('vacuum main into ?').run(FILE)`,
      `${open}.exec("attach database '" + FILE + "' as other; create table other.t (id)")`,
    ]),
    `await new Promise((done) => new (require(${sqlite3}).Database)(':memory:').run('vacuum into $file', { $file: FILE }, done))`,
    `await new Promise((done) => new (require(${sqlite3}).Database)(':memory:').backup(FILE).step(-1, done))`,
  ];
  const body = ways.map((way) => `${way}; fs.rmSync(FILE);`).join('\n');
  const header = `${FS} const FILE = 'data/test.db';`;
  await project('data/test.db', { 'a.test.js': file(header, body), 'data/.keep': '' }).pass();
});

test('the next run removes the copies of one that was killed with its keeper, and names those that it cannot judge', async () => {
  const body = "mark('holding', ''); if (process.env.HANG) await until('never');";
  const run = project(
    'uploads',
    { 'a.test.js': file('', body) },
    { env: { TMPDIR: tempFolder() } },
  );
  const copies = () => fs.readdirSync(run.env.TMPDIR).filter((name) => name.includes('copies'));
  const { child, done } = run.startJest(['-i'], { env: { HANG: '1' } });
  await run.until('holding');
  for (const pid of [keeperOf(child.pid), child.pid]) process.kill(pid, 'SIGKILL');
  await done;
  await eventually(() => copies().length === 1);

  const unknown = 'jest-lanes-copies-0123456789ab';
  fs.mkdirSync(path.join(run.env.TMPDIR, unknown));
  fs.utimesSync(path.join(run.env.TMPDIR, unknown), 0, 0);
  expect((await run.pass(['-i'])).stderr).toContain(`${unknown} has copies from a run`);
  expect(copies()).toEqual([unknown]);
});

testWithMockFs(
  'mock-fs has its own files while it is on, and the copy is back afterwards',
  async () => {
    const body = `const mock = require('mock-fs');
    mock({ uploads: { mocked: '' } });
    const listed = fs.readdirSync('uploads');
    mock.restore();
    fs.writeFileSync('uploads/written', '');
    expect([listed, fs.readdirSync('uploads')]).toEqual([['mocked'], ['seed', 'written']]);`;
    await project('uploads', { ...files('a', 3, file(FS, body)), 'uploads/seed': '' }).pass(['-i']);
  },
);

test('ES modules that import functions of fs by name use the copy, and the run leaks no file', async () => {
  const test = `import { rmSync, existsSync } from 'node:fs';
    test('it', () => { rmSync('uploads/seed'); expect(existsSync('uploads/seed')).toBe(false); });`;
  const contents = {
    ...files('a', 2, test),
    'uploads/seed': '',
    'package.json': { type: 'module' },
  };
  const run = project('uploads', contents);
  run.write({ 'jest-lanes.config.cjs': run.read('jest-lanes.config.js').replace(PROBE, '') });
  fs.rmSync(run.path('jest-lanes.config.js'));
  await run.pass(['-i'], { env: { NODE_OPTIONS: '--experimental-vm-modules' } });
  const plain = project('uploads', {
    ...files('a', 2, file(FS, "fs.rmSync('uploads/seed');")),
    'uploads/seed': '',
  });
  await plain.pass(['-i', '--detectLeaks']);
});

test('discover copies no module, not even one that a setup file generates', async () => {
  const setup =
    "require('fs').writeFileSync('generated/url.js', `module.exports = ${Date.now()}`);";
  const run = before(
    {
      ...files('a', 2, file('', "require('./generated/url');")),
      'setup.js': setup,
      'generated/.keep': '',
    },
    { jest: { setupFiles: ['./setup.js'] } },
  );
  const { resources } = await discover(run, '--slots=2');
  expect(resources).toMatchObject([
    { capacity: 1, whyNarrow: expect.stringContaining('import generated/url.js') },
  ]);
});

test("discover finds that a temporary file beside a slot's original is still shared", async () => {
  const body =
    "fs.writeFileSync('data/.db.json.tmp', name); fs.renameSync('data/.db.json.tmp', 'data/db.json');";
  const run = project('data/db.json', { ...files('a', 2, file(FS, body)), 'data/db.json': '' });
  expect(Object.keys((await discover(run)).lanes).sort()).toEqual([
    'data',
    'file-data-db-json-tmp',
  ]);
});

test('it has room for only as many copies as fit on the disk, and says so with the figures', async () => {
  const rootDir = writeFiles(tempFolder(), { 'large.db': '' });
  const { bavail, bsize } = fs.statfsSync(rootDir);
  // A file with a hole takes no room itself.
  fs.truncateSync(path.join(rootDir, 'large.db'), Math.round((bavail * bsize) / 4));
  const stderr = jest.spyOn(process.stderr, 'write').mockReturnValue(true);
  afterTest(() => stderr.mockRestore());
  const limits = (fresh) =>
    kind.resource({ path: 'large.db', fresh }).standIns.limits({ resource: 'data', rootDir });

  const reason = expect.stringMatching(/Each slot needs [\d.]+ .B.* has only [\d.]+ .B free/);
  expect([await limits('run'), await limits('file')]).toEqual([
    [{ slots: 3, reason }],
    [{ slots: 2, reason }],
  ]);
  expect(stderr).toHaveBeenCalledWith(expect.stringContaining('The original of "data" is large'));
});
