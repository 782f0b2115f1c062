import { execFileSync } from 'node:child_process';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { KINDS } from '../../src/resources/kinds';
import { before, discover, entriesOf } from '../support/discover';
import { config, file, files, Project } from '../support/project';
import { startGuardedRedis } from '../support/redis';
import { tempFolder, writeFiles } from '../support/resources';

const fingerprint = (type, options, rootDir?) =>
  KINDS[type]().resource(options).standIns.fingerprint({ resource: 'it', slot: 1, rootDir });

test("a folder's fingerprint shows each write of a shell, also one that keeps the size and the time", async () => {
  const root = writeFiles(tempFolder(), { 'data/a': 'one', 'data/deep/b': 'two', stamp: '' });
  const writes = {
    'cp -p data/a stamp; printf ONE > data/a; touch -r stamp data/a': 'data/a was changed',
    'touch data/deep/c': 'data/deep/c was added',
    'rm data/deep/b': 'data/deep/b was removed',
    'chmod 700 data/deep': 'data/deep was changed',
    'cat data/a; ls -R data': undefined,
  };
  for (const [command, expected] of Object.entries(writes)) {
    const taken = await fingerprint('path', { path: 'data' }, root);
    await sleep(20);
    execFileSync('sh', ['-c', command], { cwd: root });
    expect(await taken.changes()).toEqual(expected ? [expect.stringContaining(expected)] : []);
  }
});

const testSqlite = Number.parseInt(process.versions.node) >= 24 ? test : test.skip;

testSqlite("a SQLite file's shows a native addon's write, and not its reads", async () => {
  const root = tempFolder();
  const run = (sql) =>
    execFileSync(process.execPath, [
      '-e',
      `new (require('better-sqlite3'))(process.argv[1]).exec(process.argv[2]).close()`,
      ...[path.join(root, 'test.db'), sql],
    ]);
  run("pragma journal_mode = wal; create table items (name text); insert into items values ('a')");
  const taken = await fingerprint('path', { path: 'test.db' }, root);
  run('select * from items');
  expect(await taken.changes()).toEqual([]);
  run("update items set name = 'b'");
  expect(await taken.changes()).toEqual([expect.stringContaining('test.db was changed')]);
});

test("Redis's shows each write of redis-cli, and neither expiry nor rehashing", async () => {
  const { url, cli } = await startGuardedRedis('--activerehashing', 'no');
  cli('mset', 'a', 'one', 'b', 'two');
  // With one more than a power of two, the server moves the fields bit by bit, as they are read.
  cli('eval', "for n = 1, 1025 do redis.call('hset', 'large', n, n) end", '0');
  const writes = {
    'set a ONE': 'the key "a" was changed in database 0',
    'set c new': 'the key "c" was added in database 0',
    'del b': 'the key "b" was removed in database 0',
    'expire c 100': 'the key "c" was changed in database 0',
    'del c': 'the key "c" was removed in database 0',
    [`hmget large ${[...Array(200).keys()].join(' ')}`]: undefined,
    'hset large 7 8': 'the key "large" was changed in database 0',
    '-n 5 set other application': undefined,
  };
  for (const [command, expected] of Object.entries(writes)) {
    cli('set', 'session', 'x', 'px', '100');
    const taken = await fingerprint('redis', { url });
    cli(...command.split(' '));
    await sleep(120);
    expect(await taken.changes()).toEqual(expected ? [expected] : []);
  }
});

test('of a keyspace that is too large to read, it counts the keys', async () => {
  const { url, cli } = await startGuardedRedis();
  cli('eval', "for n = 1, 30000 do redis.call('set', n, n) end", '0');
  const taken = await fingerprint('redis', { url });
  expect(await taken.changes()).toEqual([]);
  cli('set', 'one', 'more');
  expect(String(await taken.changes())).toContain('from 30000 to 30001');
});

describe('where a shell script gets past the slots', () => {
  const body = `require('fs').writeFileSync('data/own', name);
    require('child_process').execSync('sh note.sh');`;
  const contents = {
    ...files('a', 2, file('', body)),
    'data/own': '',
    'note.sh': 'date +%N > data/note',
  };
  const entry =
    "{ type: 'path', path: 'data', capacity: 2, match: '*.test.js', onOriginalChange: 'fail' }";

  test('discover takes them back', async () => {
    const project = before({ ...contents, 'note.sh': 'date +%N > data/own' });
    const { proof, resources } = await discover(project, '--write', '--slots=2', '-w2');
    expect(proof).toMatchObject({ holds: true, steppedBack: ['one slot for "file-data-own"'] });
    expect(resources[0].whyNarrow).toContain('data/own was changed');
    expect(entriesOf(project)).toEqual({ 'file-data-own': {} });
  });

  test("discover does not prove those of the user's own config, and exec fails too", async () => {
    const project = new Project({ ...contents, ...config(`{ resources: { data: ${entry} } }`) });
    const { code, stdout } = await project.cli(['discover', '--write', '-w2']);
    expect([code, stdout]).toEqual([1, expect.stringContaining('data/note was changed')]);
    const run = await project.cli(['exec', 'data', '--', 'sh', 'note.sh']);
    expect([run.code, run.stderr]).toEqual([1, expect.stringContaining('data/note was changed')]);
  });
});
