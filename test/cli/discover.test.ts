import fs from 'node:fs';
import net from 'node:net';
import { freePort } from '../../fixtures/postgres-server';
import { config, file, nameOf, passed, Project, VERSIONS } from '../support/project';
import { onLoopback } from '../support/resources';

const connect = (...to) =>
  `await new Promise((done) => require('net').connect(${to.map((part) => JSON.stringify(part))}).on('error', () => {}).on('close', done).end());`;
const listen = (on, body = '') =>
  `const server = require('net').createServer((socket) => socket.on('data', () => socket.destroy()));
   await new Promise((done) => server.listen(${JSON.stringify(on)}, ${typeof on === 'number' ? "'127.0.0.1', " : ''}done));
   ${body}
   await new Promise((done) => server.close(done));`;
const write = (name) => `require('fs').writeFileSync(${JSON.stringify(name)}, '');`;

const startServer = () =>
  onLoopback(net.createServer((socket) => socket.on('error', () => {}).end()));

/** A project that has not heard of lanes yet. */
const before = (contents, options = {}) =>
  new Project(contents, { ...options, jest: { runner: undefined, ...options.jest } });

async function discover(project, ...args) {
  const found = JSON.parse(passed(await project.cli(['discover', '--json', ...args])).stdout);
  const lanes = found.resources.map(({ name, files }) => [
    name,
    files.map((each) => nameOf(each.path)),
  ]);
  return { ...found, lanes: Object.fromEntries(lanes) };
}

test.each(VERSIONS)('finds shared ports, sockets and files on Jest %s', async (version) => {
  const [service, fixed] = [await startServer(), await freePort()];
  const project = before(
    {
      'a.test.js': file('', connect(service, 'localhost')),
      'b.test.js': file('', connect(service, '127.0.0.1')),
      'c.test.js': file('', listen(fixed)),
      'd.test.js': file('', listen(fixed)),
      'e.test.js': file('', listen('app.sock')),
      'f.test.js': file('', listen('app.sock')),
      'g.test.js': file('', write('out.txt')),
      'h.test.js': file('', `await require('fs/promises').appendFile('out.txt', 'more');`),
      'alone.test.js': file('', write('alone.txt')),
    },
    { version },
  );
  const { lanes, resources, incomplete, written } = await discover(project);
  expect(lanes).toEqual({
    [`port-${service}`]: ['a', 'b'],
    [`port-${fixed}`]: ['c', 'd'],
    'socket-app-sock': ['e', 'f'],
    'file-out-txt': ['g', 'h'],
  });
  expect(resources.flatMap(({ files }) => files[0].evidence).sort()).toEqual([
    `connected to localhost:${service}`,
    `listened on 127.0.0.1:${fixed}`,
    'listened on app.sock',
    'wrote out.txt',
  ]);
  expect({ incomplete, written }).toEqual({ incomplete: [], written: [] });
});

test('leaves out what cannot conflict', async () => {
  const body = `
    ${listen(0, `await fetch('http://127.0.0.1:' + server.address().port).catch(() => {});`)}
    const fs = require('fs');
    const folder = fs.mkdtempSync(require('os').tmpdir() + '/private-');
    fs.writeFileSync(folder + '/data', '');
    fs.rmSync(folder, { recursive: true });
    fs.readFileSync('package.json');
    expect(require('./shared')).toMatchSnapshot();`;
  const project = before(
    { 'a.test.js': file('', body), 'b.test.js': file('', body), 'shared.js': 'exports.a = 1;' },
    { jest: { transform: undefined } },
  );
  const { stdout } = passed(await project.cli(['discover', '--write', '--coverage', '--ci=false']));
  expect(stdout).toContain('Of 2 files, no two share a port, a socket or a file.');
  expect(stdout).not.toContain('incomplete');
  expect(project.read('jest.config.json')).not.toContain('lanes"');
});

test('runs one file at a time, and says what it may have missed', async () => {
  const project = before(
    {
      'a.test.js': file('', `await span(name); ${write('out')}`),
      'b.test.js': file('', `await span(name); ${write('out')} throw new Error('broken');`),
      'c.test.js': file(
        '',
        `await span(name); require('child_process').execFileSync(process.execPath, ['-v']);`,
      ),
    },
    { jest: { bail: 1, maxWorkers: 3 } },
  );
  const { stdout } = passed(await project.cli(['discover']));
  expect(project.peak()).toBe(1);
  expect(stdout).toMatch(/file-out: 2 files\n {2}a\.test\.js +wrote out\n/);
  expect(stdout).toMatch(/incomplete:\n {2}b\.test\.js +failed\n {2}c\.test\.js +spawned node\n/);
  expect(stdout).toMatch(/child processes.*native drivers/);
  expect(stdout).toMatch(/--maxWorkers=3, expect about \d/);
  expect(stdout).toContain('jest-lanes discover --write');
});

test('says so when Jest finds no test', async () => {
  const { code, stderr } = await before({}).cli(['discover']);
  expect(code).toBe(1);
  expect(stderr).toContain('Jest ran no test file');
});

describe('--write', () => {
  const snapshot = (project) =>
    fs
      .readdirSync(project.dir)
      .filter((name) => /\.js(on)?$/.test(name))
      .map((name) => [name, project.read(name)]);

  test('makes the next run safe, and changes nothing the second time', async () => {
    const [port, early] = [await freePort(), await startServer()];
    const serves = file('', listen(port, 'if (process.env.TRACE) await span(name);'));
    const project = before({
      'a.test.js': `#!/usr/bin/env node\n${serves}`,
      'b.test.js':
        `/** @jest-environment jsdom */\n${serves}\ntest('dom', () => void document);`.replaceAll(
          '\n',
          '\r\n',
        ),
      'c.test.js': file('', connect(early, '127.0.0.1')),
      'd.test.js': file(`require('net').connect(${early}, '127.0.0.1').end();`, 'await sleep(50);'),
    });
    expect((await discover(project, '--write')).incomplete).toEqual([]);

    expect(JSON.parse(project.read('jest-lanes.config.json'))).toEqual({
      resources: {
        [`port-${port}`]: { ports: [port], preload: true },
        [`port-${early}`]: { ports: [early] },
      },
    });
    expect(project.read('b.test.js')).not.toMatch(/[^\r]\n/);
    const { stderr } = await project.pass(['--maxWorkers=4', '--no-cache'], {
      env: { TRACE: '1' },
    });
    expect(stderr).toContain(`port-${port}`);
    expect(project.peak()).toBe(1);

    const first = snapshot(project);
    const { stdout } = passed(await project.cli(['discover', '--write']));
    expect(stdout).toContain('All of this is declared already.');
    expect(snapshot(project)).toEqual(first);
  });

  test('keeps a hand-written config, and uses its names', async () => {
    const [port, other] = [await startServer(), await startServer()];
    const project = new Project({
      ...config(`{ strict: true, /* ours */ resources: { db: { ports: [${port}] }, mail: {} } }`),
      'a.test.js': file('// @resource db', connect(port, '127.0.0.1')),
      'b.test.js': file('// @resource mail', connect(port, '127.0.0.1')),
      'c.test.js': file('', connect(other, '127.0.0.1')),
      'd.test.js': file('', connect(other, '127.0.0.1')),
    });
    const untouched = ['jest-lanes.config.js', 'jest.config.json', 'a.test.js'];
    const original = untouched.map((name) => project.read(name));
    expect((await project.jest()).outcomes.b).toBe('failed');

    expect((await discover(project, '--write')).lanes).toEqual({
      db: ['a', 'b'],
      [`port-${other}`]: ['c', 'd'],
    });
    expect(untouched.map((name) => project.read(name))).toEqual(original);
    expect(project.read('b.test.js')).toMatch(/^\/\/ @resource db\n\/\/ @resource mail\n/);
    await project.pass();

    project.write({ 'forgot.test.js': file('', connect(other, '127.0.0.1')) });
    expect((await project.jest(['forgot'])).messages.forgot).toContain(`@resource port-${other}`);
  });

  const sharing = { 'a.test.js': file('', write('out')), 'b.test.js': file('', write('out')) };

  test.each([
    ['no config', {}],
    ['package.json', { 'package.json': { jest: { transform: {} } } }],
    ['CommonJS', { 'jest.config.js': 'module.exports = {\n  transform: {},\n};\n' }],
    ['ESM', { 'jest.config.mjs': 'const config = {};\nexport default config;\n' }],
  ])('turns the runner on: %s', async (_, contents) => {
    const project = new Project({ ...sharing, ...contents }, { jest: false });
    await discover(project, '--write');
    expect((await project.pass()).stderr).toMatch(/file-out +2 files/);
  });

  test('leaves a Jest config alone that it cannot edit, and says what to add', async () => {
    const source = 'module.exports = async () => ({ transform: {} });';
    const project = new Project({ ...sharing, 'jest.config.js': source }, { jest: false });
    const { stderr } = passed(await project.cli(['discover', '--write']));
    expect(stderr).toContain("set runner: 'lanes'");
    expect(project.read('jest.config.js')).toBe(source);
  });
});
