import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

const tasks = [];

/** Runs after the current test, last in first out. */
export function afterTest(task) {
  tasks.push(task);
}

export async function cleanUp() {
  for (const task of tasks.splice(0).reverse()) await task();
}

export function tempFolder() {
  const folder = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'lanes-test-')));
  afterTest(() => removeFolder(folder));
  return folder;
}

/** Also while another process writes to it. */
export function removeFolder(folder) {
  return eventually(() => {
    try {
      fs.rmSync(folder, { recursive: true, force: true });
      return true;
    } catch (error) {
      if (error.code !== 'ENOTEMPTY') throw error;
      return false;
    }
  });
}

export function writeFiles(folder, files) {
  for (const [name, content] of Object.entries(files)) {
    fs.mkdirSync(path.dirname(path.join(folder, name)), { recursive: true });
    const isRaw = typeof content === 'string' || Buffer.isBuffer(content);
    fs.writeFileSync(path.join(folder, name), isRaw ? content : JSON.stringify(content));
  }
  return folder;
}

/** Gives the port. The server closes after the test. */
export async function onLoopback(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  afterTest(() => {
    server.close();
    server.closeAllConnections?.();
  });
  return server.address().port;
}

/** Resolves with the first truthy value. */
export async function eventually(look, what = String(look)) {
  for (const deadline = Date.now() + 60_000; Date.now() < deadline; await sleep(15)) {
    const value = await look();
    if (value) return value;
  }
  throw new Error(`Never happened: ${what}`);
}

export function isRunning(pid) {
  try {
    process.kill(pid, 0);
    return (
      process.platform !== 'linux' || !/\) Z /.test(fs.readFileSync(`/proc/${pid}/stat`, 'utf8'))
    );
  } catch {
    return false;
  }
}

/** The pid of the process that keeps the locks of a process of ours. */
export function keeperOf(pid) {
  const children = execFileSync('ps', ['-o', 'pid=,args=', '--ppid', pid], { encoding: 'utf8' });
  return Number(/(\d+) .*keeper/.exec(children)[1]);
}

/** mock-fs does not load on Node 26, with any runner. */
export const HAS_MOCK_FS = Number.parseInt(process.versions.node) < 26;
export const testWithMockFs = HAS_MOCK_FS ? test : test.skip;

/** A server for the tests of this file or block. Its fields are there once they run. */
export function useServer(start) {
  const server = {};
  // RabbitMQ can take over a minute to start while other tests fill the cores.
  beforeAll(async () => void Object.assign(server, await start()), 300_000);
  afterAll(() => server.stop());
  return server;
}
