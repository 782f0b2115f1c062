import http from 'node:http';
import { freePort } from '../../fixtures/free-port';
import { usePostgres } from '../support/postgres';
import { config, file, files, PROBE, Project, VERSIONS } from '../support/project';
import { onLoopback } from '../support/resources';

const postgres = usePostgres();

async function startServer() {
  const paths = [];
  const server = http.createServer((request, response) => {
    paths.push(request.url);
    response.end('ok');
  });
  let connections = 0;
  server.on('connection', () => connections++);
  const port = await onLoopback(server);
  return { port, url: `http://127.0.0.1:${port}`, paths, connections: () => connections };
}

test.each(VERSIONS)(
  'on Jest %s a file that uses a port without its claim fails before it sends anything',
  async (version) => {
    const api = await startServer();
    const query = `const client = new (require(${JSON.stringify(require.resolve('pg'))}).Client)('${postgres.url()}'); await client.connect(); await client.end();`;
    const swallowed = (body) => file('', `try { ${body} } catch {}`);
    const project = new Project(
      {
        'pg.test.js': swallowed(query),
        'fetch.test.js': swallowed(`await fetch('${api.url}');`),
        'http.test.js': swallowed(
          `await require('events').once(require('node:http').get('${api.url}'), 'response');`,
        ),
        'listen.test.js': swallowed(
          `await require('events').once(require('net').createServer().listen(${api.port}), 'listening');`,
        ),
        'claims.test.js': file('// @resource db', query),
        'locks.test.js': `test('it', require('jest-runner-lanes/test').locked('db', async () => { ${query} }));`,
        'jest-lanes.config.json': {
          resources: { db: { ports: [postgres.port] }, api: { ports: api.port } },
        },
      },
      { version },
    );
    const { outcomes, messages } = await project.jest(['-w2']);
    expect(outcomes).toEqual({
      pg: 'failed',
      fetch: 'failed',
      http: 'failed',
      listen: 'failed',
      claims: 'passed',
      locks: 'passed',
    });
    expect(messages.pg).toMatch(
      new RegExp(`connected to port ${postgres.port}[^]*/\\*\\* @resource db \\*/`),
    );
    expect(messages.listen).toContain(`listened on port ${api.port}`);
    expect(api.connections()).toBe(0);
  },
);

test('a connection that an earlier file left alive does not get past it, and hooks are free to connect', async () => {
  const api = await startServer();
  const requests = (
    path,
  ) => `await (await fetch('${api.url}/${path}').catch(() => {}))?.text(); await sleep(50);
    await new Promise((resolve) => require('http').get('${api.url}/${path}', (response) => response.resume().on('end', resolve)).on('error', resolve));`;
  const project = new Project({
    'first.test.js': file(`// @resource api\n//${' '.repeat(999)}`, requests('first')),
    'second.test.js': file('', requests('second')),
    'third.test.js': "test('it', require('jest-runner-lanes/test').locked('other', () => {}));",
    ...config(
      `{ resources: { api: { ports: [${api.port}] }, other: { reset: () => fetch('${api.url}/hook') } } }`,
    ),
  });
  expect((await project.jest(['-i'])).outcomes).toEqual({
    first: 'passed',
    second: 'failed',
    third: 'passed',
  });
  expect(api.paths).toEqual(['/first', '/first', '/hook']);
});

test('a preloading file may not use the port while it loads', async () => {
  const api = await startServer();
  const project = new Project({
    'early.test.js': file(
      `// @resource api\nrequire('net').connect(${api.port}).on('error', () => {});`,
    ),
    'late.test.js': file('// @resource api', `await fetch('${api.url}');`),
    'jest-lanes.config.json': { resources: { api: { ports: [api.port], preload: true } } },
  });
  const { outcomes, messages } = await project.jest(['-w2']);
  expect(outcomes).toEqual({ early: 'failed', late: 'passed' });
  expect(messages.early).toMatch(/while it was loading.*resources\.api\.preload/);
});

test('with no ports, nothing is patched for a file with no claim', async () => {
  const source = `${PROBE} test('it', () => mark('patched', String(require('util').types.isProxy(require('net').Socket.prototype.connect))));`;
  const project = new Project({ 'a.test.js': source });
  await project.pass();
  project.write({ 'jest-lanes.config.json': { resources: { db: { ports: [1] } } } });
  await project.pass();
  expect(project.story()).toEqual(['patched false', 'patched true']);
});

test('in band, what globalSetup left polling counts against no file', async () => {
  const api = await startServer();
  const project = new Project(
    {
      'setup.js': `${PROBE} module.exports = () => void setInterval(() => {
        require('net').connect(${api.port}, '127.0.0.1').on('connect', () => mark('poll', 'api')).on('error', () => {}).end();
        fetch('${api.url}').then((response) => response.text()).catch(() => {});
      }, 10).unref();`,
      'a.test.js': file('', "await until('poll', 'api', seen('poll') + 3);"),
      'jest-lanes.config.json': { resources: { api: { ports: api.port } } },
    },
    { jest: { globalSetup: './setup.js' } },
  );
  await project.pass(['-i']);
});

test.each([false, true])(
  "a holder may not use another slot's port, with preload %s",
  async (preload) => {
    const [first, second, common] = await Promise.all(
      [1, 2, 3].map(() => onLoopback(require('node:net').createServer((socket) => socket.end()))),
    );
    const use = (port) =>
      `await new Promise((resolve) => require('net').connect(${port}, '127.0.0.1').on('error', () => {}).on('close', resolve).resume());`;
    const body = `await meet('both', 2); mark('slot ' + process.env.JEST_LANES_REDIS_SLOT, name); ${use(common)} ${use(first)}`;
    const project = new Project({
      'a.test.js': file('// @resource redis', body),
      'b.test.js': file('// @resource redis', body),
      ...config(`{ resources: { redis: { capacity: 2, preload: ${preload}, ports: [${first}, ${second}, ${common}],
      env: ({ slot }) => ({ REDIS_URL: 'redis://localhost:' + [${first}, ${second}][slot - 1], ADMIN_PORT: ${common} }) } } }`),
    });
    const { outcomes, messages } = await project.jest(['-w2']);
    const [onFirst, onSecond] = [1, 2].map((slot) => project.markers(`slot ${slot}`)[0].name);
    expect(outcomes).toEqual({ [onFirst]: 'passed', [onSecond]: 'failed' });
    expect(messages[onSecond]).toMatch(
      new RegExp(
        `port ${first}, which belongs to another slot.*slot 2, which has port ${second}.*REDIS_URL`,
      ),
    );
  },
);

describe('at the first violation', () => {
  const guarding = (port, more = '') =>
    config(`{ resources: { redis: { ports: ${port}, ${more} } } }`);

  test.each(['-w2', '-i'])(
    'with %s a file that waits for a client that retries for ever fails, and Jest exits',
    async (mode) => {
      const port = await freePort();
      const waits = `test('waits', () => new Promise((resolve) => {
      new (require('ioredis'))(${port}, '127.0.0.1').once('ready', resolve);
    }), 600_000);`;
      const project = new Project(
        { 'a.test.js': waits, 'b.test.js': file(), ...guarding(port) },
        { version: '30' },
      );
      const { outcomes, messages } = await project.jest([mode]);
      expect(outcomes).toEqual({ a: 'failed', b: 'passed' });
      expect(messages.a).toContain('@resource redis');
    },
  );

  test('a file that exits over the refusal gets the explanation', async () => {
    const port = await freePort();
    const exits = file(
      `// @resource redis\nrequire('net').connect(${port}, '127.0.0.1').on('error', () => process.exit(1));`,
    );
    const project = new Project({ ...files('a', 2, exits), ...guarding(port, 'preload: true') });
    const { messages } = await project.jest(['-w2']);
    for (const name of ['a1', 'a2']) expect(messages[name]).toContain('while it was loading');
  });

  test('portfinder takes the port for busy, and its file passes', async () => {
    const port = await freePort();
    const finds = `// It would also try the machine's other addresses.
      require('portfinder')._defaultHosts = [];
      const found = await require('portfinder').getPortPromise({ port: ${port}, host: '127.0.0.1' });
      expect(found).toBeGreaterThan(${port});`;
    const project = new Project(
      { 'a.test.js': file('', finds), ...guarding(port) },
      { version: '30' },
    );
    await project.pass();
  });
});
