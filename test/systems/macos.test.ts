// Imitated: no /proc, ps refused, a long temporary folder behind a link, localhost as ::1 first, and a host name that changes.
import fs from 'node:fs';
import path from 'node:path';
import { file, PROBE, Project } from '../support/project';
import { keeperOf, tempFolder } from '../support/resources';
import { BEAT, HEARS_NO_BEAT, testCore } from './core';

/** The runner alone takes this for macOS, since Jest has to go on finding its native addons. */
function modulesWithMacRunner(modules) {
  const folder = path.join(tempFolder(), 'node_modules');
  const runner = 'jest-runner-lanes';
  fs.cpSync(path.join(modules, runner), path.join(folder, runner), { recursive: true });
  for (const name of ['.bin', 'jest', 'jest-haste-map', 'ioredis', 'pg']) {
    fs.symlinkSync(path.join(modules, name), path.join(folder, name));
  }
  const system = path.join(folder, runner, 'dist/support/system/index.js');
  fs.writeFileSync(system, fs.readFileSync(system, 'utf8').replace('process.platform', "'darwin'"));
  return folder;
}

class MacProject extends Project {
  constructor(contents, jest = {}) {
    super(contents, { jest, version: '30' });
    this.modules = modulesWithMacRunner(this.modules);
    fs.rmSync(this.path('node_modules'));
    fs.symlinkSync(this.modules, this.path('node_modules'));
    const system = tempFolder();
    const temporary = path.join('var', 'folders', 'x'.repeat(60), 'T');
    fs.mkdirSync(path.join(system, 'private', temporary), { recursive: true });
    fs.symlinkSync(path.join('private', 'var'), path.join(system, 'var'));
    fs.writeFileSync(
      path.join(system, 'ps'),
      '#!/bin/sh\necho "ps: Operation not permitted" >&2\nexit 126\n',
      { mode: 0o755 },
    );
    Object.assign(this.env, {
      NODE_OPTIONS: `--require ${JSON.stringify(require.resolve('./macos.cjs'))}`,
      TMPDIR: path.join(system, temporary),
      JEST_LANES_LOCK_DIR: path.join(system, temporary, 'locks'),
      PATH: system + path.delimiter + process.env.PATH,
      HOST_NAME_FILE: this.path('host'),
    });
    this.write({ host: 'at-home.local' });
  }

  scriptWith(name, value, command) {
    return `${name}="${value} --require ${require.resolve('./macos.cjs')}" ${command}`;
  }
}

testCore((...given) => new MacProject(...given), { findsGrandchildren: false });

test("a lock clears although its keeper was killed, and the host's name has changed since", async () => {
  const project = new MacProject({ 'a.test.js': file('// @resource db') });
  const { pid, run } = await project.hold('db');
  const keeper = keeperOf(pid);
  process.kill(pid, 'SIGSTOP');
  process.kill(keeper, 'SIGKILL');
  run.child.kill('SIGKILL');
  project.write({ host: 'at-work.example' });
  await project.pass([], { env: { JEST_LANES_LOCK_TIMEOUT: '20000' } });
});

test('with ps refused, the processes that are known are killed, with a warning', async () => {
  const project = new MacProject({ ...BEAT, 'next.test.js': HEARS_NO_BEAT });
  const run = project.startCli(['exec', 'db', '--', 'node', 'beat.js']);
  await project.until('beat');
  run.child.kill('SIGKILL');
  await run.says('ps may not list processes here');
  await project.pass();
});

// libuv aborts on Windows if a watched folder has a short name, which is resolved as a link is.
test('a lock folder is watched by its real name', async () => {
  const project = new MacProject({
    'spy.cjs': `${PROBE} const fs = require('fs');
      const { watch } = fs;
      fs.watch = (folder, ...rest) => (mark('watch', folder), watch(folder, ...rest));`,
  });
  project.env.NODE_OPTIONS += ` --require ${project.path('spy.cjs')}`;
  const { release } = await project.hold('db');
  const waiter = project.cli(['exec', 'db', '--', 'true']);
  expect((await project.until('watch')).name).toContain('/private/var/folders/');
  await Promise.all([release(), waiter]);
});
