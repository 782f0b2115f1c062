import fs from 'node:fs';
import { before, discover, entriesOf } from '../support/discover';
import { config, file, files, Project, VERSIONS } from '../support/project';
import { eventually, tempFolder } from '../support/resources';

const copying = (path, more = '') =>
  config(`{ resources: { data: { type: 'path', path: '${path}', match: '*.test.js', ${more} } } }`);
const contentsOf = (folder) => fs.readdirSync(folder, { recursive: true }).sort();

test.each(VERSIONS)(
  'each form of fs works on the copy of a folder, with Jest %s',
  async (version) => {
    const header = `const fs = require('fs');
    const { readFile, writeFile, open, mkdtemp, realpath } = require('node:fs/promises');
    const { pipeline } = require('stream/promises');
    const { promisify } = require('util');
    const graceful = require('graceful-fs');
    const folder = require('path').resolve('uploads');`;
    const body = `expect(fs.readdirSync('uploads')).toEqual(['seed.txt']);
    fs.rmSync('uploads', { recursive: true });
    fs.mkdirSync('./uploads/deep', { recursive: true });
    fs.writeFileSync(folder + '/sync', name);
    await writeFile(require('url').pathToFileURL(folder + '/promise'), name);
    await promisify(graceful.writeFile)(Buffer.from('uploads/callback'), name);
    await pipeline(fs.createReadStream('uploads/sync'), fs.createWriteStream('uploads/stream'));
    await (await open('uploads/handle', 'w')).close();
    fs.writeFileSync(name + '.tmp', name);
    fs.renameSync(name + '.tmp', 'uploads/moved');
    await fs.promises.cp('uploads/sync', 'uploads/deep/copied');
    await meet('both', 2);
    for (const each of ['sync', 'promise', 'callback', 'stream', 'moved', 'deep/copied']) {
      expect(await readFile('uploads/' + each, 'utf8')).toBe(name);
    }
    expect(fs.readFileSync(process.env.UPLOADS + '/sync', 'utf8')).toBe(name);
    expect([await realpath('uploads/sync'), fs.realpathSync('uploads')]).toEqual([folder + '/sync', folder]);
    expect(await mkdtemp(folder + '/new-')).toContain(folder + '/new-');
    expect(fs.existsSync('uploads-old/kept')).toBe(true);`;
    const project = new Project(
      {
        ...copying('uploads', "capacity: 2, env: { UPLOADS: '{path}' }"),
        ...files('a', 4, file(header, body)),
        'uploads/seed.txt': 'seed',
        'uploads-old/kept': '',
      },
      { version, env: { TMPDIR: tempFolder() } },
    );
    await project.pass(['-w2']);
    expect(contentsOf(project.path('uploads'))).toEqual(['seed.txt']);
    expect(contentsOf(project.env.TMPDIR).filter((name) => name.includes('copies'))).toEqual([]);
  },
);

const DRIVERS = {
  better: "new (require('better-sqlite3'))('data/test.db')",
  libsql: "new (require('libsql'))(__dirname + '/data/test.db')",
  builtin: "new (require('node:sqlite').DatabaseSync)('./data/test.db')",
  uri: "new (require('libsql'))('file:data/test.db?mode=rwc')",
};
const testSqlite = Number.parseInt(process.versions.node) >= 24 ? test : test.skip;

testSqlite(
  "each driver of SQLite opens the copy, with what is still in the original's journal",
  async () => {
    const body = (open) => `const db = ${open};
    db.exec("insert into items values ('" + name + "')");
    await meet('all', 4);
    expect(db.prepare('select name from items').all().map((row) => row.name)).toEqual(['seed', name]);`;
    const project = new Project(
      {
        ...copying('data/test.db', 'capacity: 4'),
        ...Object.fromEntries(
          Object.entries(DRIVERS).map(([name, open]) => [`${name}.test.js`, file('', body(open))]),
        ),
        'data/.keep': '',
        'setup.js': `module.exports = () => {
        globalThis.db = ${DRIVERS.better};
        db.exec("pragma journal_mode = wal; create table items (name text); insert into items values ('seed')");
      };`,
        'teardown.js':
          "module.exports = () => console.log(JSON.stringify(db.prepare('select * from items').all()));",
      },
      { jest: { globalSetup: './setup.js', globalTeardown: './teardown.js' } },
    );
    expect((await project.pass(['-w4'])).stdout).toContain('[{"name":"seed"}]');
  },
);

test('what would reach the original fails, or gets a warning', async () => {
  const project = new Project({
    ...copying('data/uploads'),
    'data/uploads/seed.txt': 'seed',
    'around.test.js': file('', "require('fs').rmSync('data', { recursive: true });"),
    'program.test.js': file('', "require('child_process').execSync('ls data/uploads');"),
  });
  const { outcomes, messages, stderr } = await project.jest(['-i']);
  expect(outcomes).toEqual({ around: 'failed', program: 'passed' });
  expect(messages.around).toContain("Make that folder the resource's path");
  expect(stderr).toContain('program.test.js is starting "ls" on data/uploads');
  expect(project.read('data/uploads/seed.txt')).toBe('seed');
});

test("a test that locks it has the copy only meanwhile, and the keeper removes a killed run's", async () => {
  const project = new Project(
    {
      ...config("{ resources: { data: { type: 'path', path: 'count.txt' } } }"),
      'count.txt': 'original',
      'a.test.js': `const { readFileSync, writeFileSync } = require('fs');
        const { mark, until } = require(process.env.PROBE);
        const { locked } = require('jest-runner-lanes/test');
        test('inside', locked('data', async () => writeFileSync('count.txt', 'copy')));
        test('outside', () => {
          mark('read', readFileSync('count.txt', 'utf8'));
          return until('never');
        });`,
    },
    { env: { TMPDIR: tempFolder() } },
  );
  const copies = () => fs.readdirSync(project.env.TMPDIR).filter((name) => name.includes('copies'));
  const run = project.startJest(['-i']);
  expect((await project.until('read')).name).toBe('original');
  expect(copies()).toHaveLength(1);
  run.child.kill('SIGKILL');
  await eventually(() => copies().length === 0);
});

testSqlite(
  'discover gives slots to one SQLite file, and to a folder that each file empties',
  async () => {
    const body = `const fs = require('fs');
    fs.rmSync('uploads', { recursive: true, force: true });
    fs.mkdirSync('uploads');
    fs.writeFileSync('uploads/' + name, '');
    const db = ${DRIVERS.better};
    db.exec('drop table if exists items; create table items (name text); insert into items values (1)');
    await sleep(100);
    expect([fs.readdirSync('uploads'), db.prepare('select * from items').all().length]).toEqual([[name], 1]);
    db.close();`;
    const project = before({ ...files('a', 3, file('', body)), 'data/.keep': '' });
    const { proof } = await discover(project, '--write', '--slots=3', '-w3');
    expect(proof).toMatchObject({ holds: true, runs: 1 });
    const entries = Object.values(entriesOf(project));
    expect(entries.map(({ type, path, capacity }) => [type, path, capacity]).sort()).toEqual([
      ['path', 'data/test.db', 3],
      ['path', 'uploads', 3],
    ]);
  },
);

test('a lock beside the original, as node-sqlite3-wasm and proper-lockfile make, is one for each slot', async () => {
  const body = `const fs = require('fs');
    fs.mkdirSync('shop.db.lock');
    await meet('locked', 2);
    expect(fs.readFileSync('Gemfile.lock', 'utf8')).toBe('kept');`;
  const project = new Project({
    ...{ 'shop.db': '', Gemfile: '', 'Gemfile.lock': 'kept', 'shop.db.lock/by-a-server': '' },
    ...files('a', 2, file('// @resource db, gems', body)),
    ...config(`{ resources: {
      db: { type: 'path', path: 'shop.db', capacity: 2 },
      gems: { type: 'path', path: 'Gemfile', capacity: 2 },
    } }`),
  });
  await project.pass(['-w2']);
});
