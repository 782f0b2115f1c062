import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { findProgram } from '../../fixtures/programs';
import { countOverlaps } from '../../bench/stress';
import { namespaceFolder, prepareFolder } from '../../src/keeper/store/files/folder';
import { readRows, updateRows } from '../../src/keeper/store/files/ledger-file';
import { readEntries } from '../../src/keeper/store/open';
import { storeAddress } from '../../src/runner/holding/store-address';
import { file, passed, Project, ROOT, start } from '../support/project';
import { afterTest, removeFolder, tempFolder, writeFiles } from '../support/resources';

const namespaceOf = (rootDir) => storeAddress({ rootDir, locks: {} }).namespace;
const ledgerOf = (project) =>
  path.join(namespaceFolder(project.path('.locks'), project.dir), 'ledger.json');

describe('the default namespace', () => {
  test('is shared by the packages and worktrees of a repository, and by nothing else', () => {
    const dir = writeFiles(tempFolder(), {
      'main/packages/a/package.json': {},
      'other/package.json': {},
    });
    const git = (...args) =>
      execFileSync('git', ['-c', 'user.name=t', '-c', 'user.email=t@example.com', ...args], {
        cwd: `${dir}/main`,
        stdio: 'pipe',
      });
    git('init');
    git('commit', '--allow-empty', '-m', 'first');
    git('worktree', 'add', '../branch');
    expect(namespaceOf(`${dir}/main/packages/a`)).toBe(namespaceOf(`${dir}/branch`));
    expect(namespaceOf(`${dir}/other`)).not.toBe(namespaceOf(`${dir}/main`));
  });

  test.each([{ 'package.json': { workspaces: ['*'] } }, { 'pnpm-workspace.yaml': '' }])(
    'is the workspace root without git: %j',
    (root) => {
      const dir = writeFiles(tempFolder(), { ...root, 'a/package.json': {} });
      expect(namespaceOf(`${dir}/a`)).toBe(dir);
    },
  );
});

test('the default folder is private, outside the project, and the same whatever TMPDIR says', async () => {
  const project = new Project({}, { env: { JEST_LANES_LOCK_DIR: '', TMPDIR: tempFolder() } });
  const holder = await project.hold('db');
  const { store, resources } = JSON.parse(
    (await project.cli(['status', '--json'], { env: { TMPDIR: tempFolder() } })).stdout,
  );
  await holder.release();
  const folder = namespaceFolder(store, project.dir);
  expect(fs.existsSync(folder)).toBe(true);
  await removeFolder(folder);
  expect(resources).toMatchObject([{ resource: 'db', holders: [{ pid: holder.pid }] }]);
  expect(store.startsWith(project.dir)).toBe(false);
  expect(fs.statSync(store).mode & 0o777).toBe(0o700);
});

test('a default folder that others can write to is refused', () => {
  const dir = tempFolder();
  fs.chmodSync(dir, 0o777);
  expect(() => prepareFolder(path.join(dir, 'ns'), true)).toThrow('not private');
});

test('a namespace cannot lead out of the folder', () => {
  for (const namespace of ['..', '../../etc', 'a/b\\c', '\0', 'x'.repeat(1000)]) {
    expect(namespaceFolder('/locks', namespace)).toMatch(/^.locks.ns-[\w-]{1,40}$/);
  }
});

describe('the ledger', () => {
  const entry = {
    id: 'x',
    pid: process.pid,
    host: os.hostname(),
    label: 'old.test.js',
    ticket: 1,
    since: Date.now(),
    held: true,
    within: [],
    claims: [{ resource: 'db', mode: 'write', capacity: 1, slot: 1, exact: false }],
  };

  /** Format version 1, as released. */
  async function living(row) {
    const dir = tempFolder();
    writeFiles(namespaceFolder(dir, 'n'), {
      'ledger.json': { version: 1, rows: [{ session: 'abc', ...row }] },
    });
    return (await readEntries({ dir, namespace: 'n' })).length;
  }

  test('does not take a recycled pid for its old owner', async () => {
    const { kernelId } = require('../../src/support/system');
    expect(await living({ kernel: kernelId(), entry })).toBe(0);
  });

  test('forgets a holder from before a reboot, but never one on another machine', async () => {
    expect(await living({ kernel: 'earlier', entry: { ...entry, since: 0 } })).toBe(0);
    expect(
      await living({ kernel: 'other', entry: { ...entry, since: 0, host: 'elsewhere' } }),
    ).toBe(1);
  });

  test('loses no update when a writer was overtaken while it had the guard', async () => {
    const folder = tempFolder();
    const overtake = `require(${JSON.stringify(path.join(ROOT, 'dist/keeper/store/files/ledger-file'))})
      .updateRows(process.argv[1], (rows) => [...rows, { session: 'fast', entry: JSON.parse(process.argv[2]) }])`;
    let tries = 0;
    await updateRows(folder, (rows) => {
      if (++tries === 1) {
        execFileSync(process.execPath, ['-e', overtake, folder, JSON.stringify(entry)]);
      }
      return [...rows, { session: 'slow', entry }];
    });
    expect(readRows(folder).map(({ session }) => session)).toEqual(['fast', 'slow']);
  });

  test.each([
    ['{"version":1,"rows":[{', /is damaged.*delete it/],
    ['{"version":1,"rows":[null]}', /is damaged/],
    ['{"version":2}', /format version 2.*Upgrade/],
  ])('%s fails the files that need it, and stays as it is', async (text, message) => {
    const project = new Project({ 'db.test.js': file('// @resource db'), 'unit.test.js': file() });
    writeFiles(path.dirname(ledgerOf(project)), { 'ledger.json': text });
    const { outcomes, messages } = await project.jest(['-i']);
    expect(outcomes).toEqual({ db: 'failed', unit: 'passed' });
    expect(messages.db).toMatch(message);
    expect(fs.readFileSync(ledgerOf(project), 'utf8')).toBe(text);
  });
});

test('a folder that cannot be made is named, with the next step', async () => {
  const project = new Project({ 'db.test.js': file('// @resource db'), '.locks': 'a file' });
  expect((await project.jest()).messages.db).toMatch(/Could not use the lock folder.*locks\.dir/);
});

describe('with namespaces of our own', () => {
  const canUnshare = () => {
    try {
      return Boolean(
        execFileSync('unshare', ['--mount', '--pid', '--net', '--uts', '--fork', 'true'], {
          stdio: 'pipe',
        }),
      );
    } catch {
      return false;
    }
  };
  const testUnshared = findProgram('unshare') && canUnshare() ? test : test.skip;

  testUnshared.each([
    ['read-only', 'mount -t tmpfs -o ro none .locks', 'EROFS'],
    [
      'full',
      'mount -t tmpfs -o size=4k none .locks && head -c 4096 /dev/zero > .locks/filler',
      'ENOSPC',
    ],
  ])('a %s disk gets a clear message', async (_, mount, code) => {
    const project = new Project({ '.locks/x': '' });
    const args = [
      '--mount',
      'sh',
      '-c',
      `${mount} && exec "$@"`,
      'sh',
      process.execPath,
      project.cliBin,
      'exec',
      'db',
      '--',
      'true',
    ];
    const { stderr } = await start('unshare', args, { cwd: project.dir, env: project.env }).done;
    expect(stderr).toMatch(new RegExp(`Could not use the lock folder.*${code}`));
  });

  testUnshared('a holder in another container is alive until its container dies', async () => {
    const project = new Project({ 'db.test.js': file('// @resource db') });
    const hold = [
      process.execPath,
      project.cliBin,
      'exec',
      'db',
      '--',
      'sh',
      '-c',
      'echo holding; sleep 100',
    ];
    const container = start(
      'unshare',
      ['--pid', '--net', '--uts', '--mount-proc', '--kill-child', ...hold],
      { cwd: project.dir, env: project.env },
    );
    afterTest(() => container.child.kill('SIGKILL'));
    await container.says('holding');
    const run = project.startJest();
    await run.says('Waiting for "db", held by pid 1 ');
    expect(project.markers()).toEqual([]);
    container.child.kill('SIGKILL');
    expect((await run.done).code).toBe(0);
  });
});

test("the stress run's check finds an overlap", () => {
  const holds = [{ resource: 'a', mode: 'write', slot: 1 }];
  const dir = writeFiles(tempFolder(), {
    log: [1, 2].map((pid) => JSON.stringify({ pid, holds })).join('\n'),
  });
  expect(countOverlaps(path.join(dir, 'log'))).toBe(1);
});

describe('errors that pass', () => {
  const failing = (code) => `Object.assign(new Error('${code}'), { code: '${code}' })`;
  const injecting = (project, source) => {
    project.write({ 'inject.js': source });
    return { NODE_OPTIONS: `--require ${project.path('inject.js')}` };
  };
  const EXEC = ['exec', 'db', '--', process.execPath, '-v'];

  test("Windows' EPERM for a contended folder is tried again", async () => {
    const project = new Project({});
    const env = injecting(
      project,
      `const fs = require('node:fs');
      const { mkdirSync } = fs;
      let failures = 3;
      fs.mkdirSync = (path, ...rest) => {
        if (path.endsWith('.lock') && failures-- > 0) throw ${failing('EPERM')};
        return mkdirSync(path, ...rest);
      };`,
    );
    passed(await project.cli(EXEC, { env }));
  });

  test("macOS' ECONNREFUSED for a full backlog does not make a holder dead", async () => {
    const project = new Project({});
    const env = injecting(
      project,
      `const net = require('node:net');
      net.connect = () => new net.Socket().destroy(${failing('ECONNREFUSED')});`,
    );
    const holder = await project.hold('db');
    const { stderr } = await project.cli(EXEC, { env: { ...env, JEST_LANES_LOCK_TIMEOUT: '600' } });
    expect(stderr).toMatch(new RegExp(`Timed out.*pid ${holder.pid}`));
  });
});

test("the ledger of a shared folder follows the folder's permissions, whatever the umask", async () => {
  const project = new Project({ 'umask.js': 'process.umask(0o077);' });
  fs.mkdirSync(project.path('.locks'));
  fs.chmodSync(project.path('.locks'), 0o1777);
  const env = { NODE_OPTIONS: '--require ./umask.js' };
  passed(await project.cli(['exec', 'db', '--', process.execPath, '-v'], { env }));
  const modeOf = (name) => fs.statSync(name).mode & 0o7777;
  expect([ledgerOf(project), path.dirname(ledgerOf(project))].map(modeOf)).toEqual([0o666, 0o777]);
});
