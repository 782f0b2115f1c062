import http from 'node:http';
import { freePort } from '../../fixtures/free-port';
import { config, file, files, Project, VERSIONS } from '../support/project';
import { onLoopback } from '../support/resources';

const GET = `const http = require('http');
  const { once } = require('events');
  const get = async (url) => require('stream/consumers').text((await once(http.get(url), 'response'))[0]);`;
const holder = (body) => file(`// @resource web\n${GET}`, body);
const redirecting = (port, to, more = '') =>
  config(`{ resources: { web: { redirect: { ${port}: ${to} }, ${more} } } }`);
const answering = (text) => onLoopback(http.createServer((_, response) => response.end(text)));

describe("'auto'", () => {
  const serves = (port, more) =>
    holder(`const server = http.createServer((_, response) => response.end(name));
      server.listen(${port}, '127.0.0.1');
      const early = get('http://127.0.0.1:${port}');
      await once(server, 'listening');
      expect(server.address()).toMatchObject({ address: '127.0.0.1', port: ${port} });
      ${more}
      expect([await early, await (await fetch('http://localhost:${port}')).text()]).toEqual([name, name]);`);

  test.each(VERSIONS)(
    'on Jest %s, files listen on one port at once, and each reaches its own',
    async (version) => {
      const port = await answering('the real one');
      const project = new Project(
        {
          ...files('a', 7, serves(port, "await meet('all', 3);")),
          ...redirecting(port, "'auto'", 'capacity: 3'),
        },
        { version },
      );
      await project.pass(['-w3']);
    },
  );

  test("a kept-alive connection does not lead to an environment's server of the file before", async () => {
    const port = await freePort();
    const environment = `module.exports = class extends require('jest-environment-node').TestEnvironment {
      async setup() {
        await super.setup();
        const server = require('http').createServer((_, response) => response.end(this.global.NAME));
        await require('events').once(server.listen(${port}, '127.0.0.1').unref(), 'listening');
      }
    };`;
    const calls = holder(`global.NAME = name;
      const url = 'http://127.0.0.1:${port}';
      expect([await get(url), await (await fetch(url)).text()]).toEqual([name, name]);`);
    const project = new Project(
      { 'environment.js': environment, ...files('a', 3, calls), ...redirecting(port, "'auto'") },
      { jest: { testEnvironment: './environment.js' } },
    );
    await project.pass(['-i']);
  });

  test('a connection that is ended before its server listens still carries its data', async () => {
    const port = await freePort();
    const body = `const net = require('net');
      const server = net.createServer().listen(${port}, 'localhost');
      const connected = jest.fn();
      const client = net.connect(${port}, 'localhost', connected).end('x');
      const [socket] = await once(server, 'connection');
      expect(await require('stream/consumers').text(socket)).toBe('x');
      await once(client.resume(), 'close');
      expect(connected).toHaveBeenCalledTimes(1);
      server.close();`;
    await new Project(
      { 'a.test.js': holder(body), ...redirecting(port, "'auto'") },
      { jest: { testTimeout: 10_000 } },
    ).pass();
  });

  test('the port is refused when nothing listens, and busy when something does', async () => {
    const port = await answering('the real one');
    const body = `await expect(get('http://127.0.0.1:${port}')).rejects.toMatchObject({ code: 'ECONNREFUSED' });
      const listen = () => http.createServer().listen({ port: '${port}', host: '127.0.0.1' });
      await once(listen(), 'listening');
      await expect(once(listen(), 'listening')).rejects.toMatchObject({ code: 'EADDRINUSE' });`;
    await new Project({ 'a.test.js': holder(body), ...redirecting(port, "'auto'") }).pass();
  });
});

test.each([
  ['a list', (ports) => JSON.stringify(ports)],
  ['a function', (ports) => `({ slot }) => ${JSON.stringify(ports)}[slot - 1]`],
])("with %s, each holder reaches its slot's server", async (_, to) => {
  const ports = [await answering('1'), await answering('2')];
  const body = `await meet('both', 2);
    const url = 'http://localhost:${ports[0]}';
    expect([await get(url), await (await fetch(url)).text()]).toEqual(Array(2).fill(process.env.JEST_LANES_WEB_SLOT));`;
  const project = new Project({
    ...files('a', 6, holder(body)),
    ...redirecting(ports[0], to(ports), 'capacity: 2, preload: true'),
  });
  await project.pass(['-w3']);
});

test('the ports are guarded, a name counts by its address, and a child process gets a warning', async () => {
  const [fixed, first, second] = await Promise.all(['fixed', '1', '2'].map(answering));
  const lookup = (address) =>
    `(_, { all }, done) => all ? done(null, [{ address: '${address}', family: 4 }]) : done(null, '${address}', 4)`;
  const project = new Project({
    'free.test.js': file(GET, `await get('http://127.0.0.1:${fixed}');`),
    'other.test.js': holder(`await get('http://127.0.0.1:${second}');`),
    'alias.test.js': holder(
      `expect(await get({ host: 'api.test', port: ${fixed}, lookup: ${lookup('127.0.0.1')} })).toBe('1');`,
    ),
    // The name is elsewhere when the runner asks, and nothing leaves this machine.
    'remote.test.js': holder(
      `const answers = [${lookup('192.0.2.1')}, ${lookup('127.0.0.1')}];
      expect(await get({ host: 'api.test', port: ${fixed}, lookup: (...args) => answers.shift()(...args) })).toBe('fixed');`,
    ),
    'spawns.test.js': holder("require('child_process').execSync('echo hello');"),
    ...redirecting(fixed, `[${first}, '${second}']`, 'capacity: 2'),
  });
  const { outcomes, messages, stderr } = await project.jest(['-i']);
  expect(outcomes).toEqual({
    free: 'failed',
    other: 'failed',
    alias: 'passed',
    remote: 'passed',
    spawns: 'passed',
  });
  expect(messages.free).toContain('@resource web');
  expect(messages.other).toContain(`Have it use port ${fixed}`);
  expect(stderr.match(/\S+ started "\w+", whose ports are not/g)).toEqual([
    'spawns.test.js started "echo", whose ports are not',
  ]);
});

test('a port in a variable is read after globalSetup, and one that is unset fails only its own files', async () => {
  const port = await answering('');
  const project = new Project(
    {
      'setup.js': `module.exports = () => void (process.env.API_URL = 'http://user:secret@127.0.0.1:${port}/v1');`,
      'free.test.js': file('', 'await fetch(process.env.API_URL.replace(/user.*@/, ""));'),
      'queue.test.js': file('// @resource queue'),
      'odd.test.js': file('// @resource odd'),
      'unit.test.js': file(),
      'jest-lanes.config.json': {
        resources: {
          api: { ports: ['${API_URL}'] },
          queue: { ports: '${QUEUE_PORT}' },
          odd: { ports: '${ODD}' },
        },
      },
    },
    { jest: { globalSetup: './setup.js' }, env: { ODD: 'secret' } },
  );
  const { outcomes, messages, stderr } = await project.jest(['-i']);
  expect(outcomes).toEqual({ free: 'failed', queue: 'failed', odd: 'failed', unit: 'passed' });
  expect(messages.free).toContain('@resource api');
  expect(messages.queue).toContain('needs the variable QUEUE_PORT');
  expect(messages.odd).toContain('"${ODD}" does not contain a port');
  expect(stderr).not.toContain('secret');
});
