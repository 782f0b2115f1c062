import fs from 'node:fs';
import net from 'node:net';
import { nameOf, passed, Project, start } from './project';
import { onLoopback } from './resources';

export const connect = (...to) =>
  `await new Promise((done) => require('net').connect(${to.map((part) => JSON.stringify(part))}).on('error', () => {}).on('close', done).end());`;
export const listen = (on, body = '') =>
  `const server = require('net').createServer((socket) => socket.on('data', () => socket.destroy()));
   await new Promise((done) => server.listen(${JSON.stringify(on)}, ${typeof on === 'number' ? "'127.0.0.1', " : ''}done));
   ${body}
   await new Promise((done) => server.close(done));`;
export const write = (name) => `require('fs').writeFileSync(${JSON.stringify(name)}, '');`;

export const startServer = () =>
  onLoopback(net.createServer((socket) => socket.on('error', () => {}).end()));

/** A project that has not heard of lanes yet. It runs in band, however many cores this machine has. */
export const before = (contents, options = {}) =>
  new Project(contents, {
    ...options,
    jest: { runner: undefined, maxWorkers: 1, ...options.jest },
  });

/** For tests that count the edits: whether it would also leave the band hangs on this machine's load. */
export const WRITE_LANES = ['--write', '--keep-scripts'];

export async function discover(project, ...args) {
  const found = JSON.parse(passed(await project.cli(['discover', '--json', ...args])).stdout);
  const lanes = found.resources.map(({ name, files }) => [
    name,
    files.map((each) => nameOf(each.path)),
  ]);
  return { ...found, lanes: Object.fromEntries(lanes) };
}

/** The project's own files, to see that nothing has changed. */
export const snapshot = (project) =>
  fs
    .readdirSync(project.dir)
    .filter((name) => /\.(js|json|tmp)$/.test(name))
    .map((name) => [name, project.read(name)]);

export const entriesOf = (project) => JSON.parse(project.read('jest-lanes.config.json')).resources;

export const scriptsOf = (project) => JSON.parse(project.read('package.json')).scripts;

/** The commands in an output: each ends a line that says to run it, or has a line of its own. */
export const advice = (output) =>
  [...output.matchAll(/(?:run: |^ {2}(?=(?:cd|npx|npm|pnpm|yarn) ))(.*)/gm)].map(
    ([, line]) => line,
  );

export const paste = (project, line) =>
  start('sh', ['-c', line], {
    cwd: project.dir,
    env: { ...project.env, npm_config_offline: 'true' },
  }).done;
