// What files hand on to each other, and what Node keeps going on a file's behalf.
import http from 'node:http';
import http2 from 'node:http2';
import { before, discover, entriesOf } from '../support/discover';
import { usePostgres } from '../support/postgres';
import { file, files, passed, Project } from '../support/project';
import { onLoopback } from '../support/resources';

const postgres = usePostgres();

/** Jest starts the largest file first. */
const FIRST = `//${' '.repeat(999)}`;
const lending = (what) => `const kept = ${what};
  module.exports = class extends require('jest-environment-node').TestEnvironment {
    async setup() { await super.setup(); this.global.kept = kept; }
  };`;
const LENT = { version: '30', jest: { testEnvironment: './environment.js' } };

describe('a pool that the first file opens for the later ones', () => {
  const suite = (header) => ({
    'environment.js': lending('{}'),
    ...files(
      'a',
      3,
      file(
        header,
        `kept.pool ??= new (require('pg').Pool)({ connectionString: '${postgres.url()}', allowExitOnIdle: true });
        await kept.pool.query('select 1');`,
      ),
    ),
  });

  test('fails them at once, and names the key', async () => {
    const { outcomes, messages } = await new Project(suite('// @resource db'), LENT).jest(['-i']);
    const [first, second] = Object.keys(outcomes);
    expect(Object.values(outcomes)).toEqual(['passed', 'failed', 'failed']);
    expect(messages[second]).toMatch(
      new RegExp(`belongs to ${first}.test.js, and was closed.*leaks: 'keep' in resources.db`),
    );
  }, 30_000);

  test('works with that key, which discover writes', async () => {
    const project = before(suite(''), LENT);
    passed(await project.cli(['discover', '--write']));
    expect(Object.values(entriesOf(project))).toMatchObject([{ leaks: 'keep' }]);
    expect((await project.pass(['-i'])).stderr).not.toContain(' left ');
  });
});

test("discover finds the files that use an environment's pool, and the guard those without a claim", async () => {
  const pool = `new (require('pg').Pool)({ connectionString: '${postgres.url()}', allowExitOnIdle: true })`;
  const uses = (header) => file(header, "await kept.query('select 1');");
  const project = before(
    { 'environment.js': lending(pool), ...files('a', 3, uses('')), 'unit.test.js': file() },
    LENT,
  );
  expect(Object.values((await discover(project)).lanes)).toEqual([['a1', 'a2', 'a3']]);

  project.write({
    'a1.test.js': uses(`// @resource db\n${FIRST}`),
    'jest-lanes.config.json': { resources: { db: { ports: postgres.port } } },
  });
  const { outcomes, messages } = await project.jest([
    '-i',
    '--runner=lanes',
    '--no-cache',
    'a1',
    'a2',
  ]);
  expect([outcomes.a1, messages.a2]).toEqual(['passed', expect.stringContaining('@resource db')]);
});

test('a request on an HTTP/2 session that an earlier file opened needs the claim too', async () => {
  const heard = [];
  const port = await onLoopback(
    http2.createServer((request, response) => response.end(String(heard.push(request.url)))),
  );
  const asks = `kept.session ??= kept.http2.connect('http://127.0.0.1:${port}').on('error', () => {});
    await require('events').once(kept.session.request({ ':path': '/' + name }).resume(), 'end');`;
  const project = new Project(
    {
      'environment.js': lending("{ http2: require('http2') }"),
      'holder.test.js': file(`// @resource api\n${FIRST}`, asks),
      'free.test.js': file('', asks),
      'jest-lanes.config.json': { resources: { api: { ports: port, leaks: 'keep' } } },
    },
    LENT,
  );
  expect((await project.jest(['-i', '--forceExit'])).messages.free).toContain('@resource api');
  expect(heard).toEqual(['/holder']);
});

describe('what a holder leaves going is cut off and named', () => {
  const run = async (leak, named) => {
    const project = new Project({
      'leaky.test.js': file(
        `// @resource api\n${FIRST}`,
        `const act = () => seen('begin', 'next') && mark('acted', name); ${leak}`,
      ),
      'next.test.js': file('// @resource api', 'await span(name, () => sleep(300));'),
    });
    const { stderr } = await project.pass(['-i', '--forceExit']);
    expect(project.markers('acted')).toEqual([]);
    expect(stderr).toMatch(new RegExp(`leaky.test.js left ${named}.* at leaky.test.js:\\d`));
    expect(stderr).not.toContain('Warning');
  };
  /** Answers at once, and then goes on talking. */
  const talk = (stream, text) => {
    const timer = setInterval(() => stream.write(text), 10);
    stream.on('error', () => {}).on('close', () => clearInterval(timer));
  };

  test.each([
    ['a loop of sleeps', '(async () => { for (;;) { await sleep(5); act(); } })();'],
    [
      'a loop over an interval',
      "(async () => { for await (const _ of require('timers/promises').setInterval(5)) act(); })();",
    ],
    [
      'an interval after legacy fake timers',
      'jest.useFakeTimers({ legacyFakeTimers: true }).useRealTimers(); setInterval(act, 5);',
    ],
  ])('%s', (_, leak) => run(leak, 'a timer'));

  test('a loop of fetch, and a response that never ends', async () => {
    const port = await onLoopback(
      http.createServer(({ url }, response) =>
        url === '/' ? response.end() : talk(response, 'x'),
      ),
    );
    await run(
      `const url = 'http://127.0.0.1:${port}/';
      (async () => { for (;;) { await fetch(url).catch(() => {}); act(); } })();
      const { body } = await fetch(url + 'stream');
      body.pipeTo(new WritableStream({ write: act }));`,
      `a connection to port ${port}`,
    );
  });

  test('an HTTP/2 session', async () => {
    const port = await onLoopback(http2.createServer((_, response) => talk(response, 'x')));
    await run(
      `const stream = require('http2').connect('http://127.0.0.1:${port}').request().on('data', act);
      await require('events').once(stream, 'data');`,
      `a connection to port ${port}`,
    );
  });

  (global.WebSocket ? test : test.skip)('a WebSocket', async () => {
    const { WebSocketServer } = require('ws');
    const server = http.createServer();
    new WebSocketServer({ server }).on('connection', (socket) =>
      talk(Object.assign(socket, { write: socket.send }), 'x'),
    );
    const port = await onLoopback(server);
    await run(
      `const socket = new WebSocket('ws://127.0.0.1:${port}');
      socket.onmessage = socket.onclose = act;
      await require('events').once(socket, 'message');`,
      `a connection to port ${port}`,
    );
  });
});

test('an interval that would have cleared itself keeps no worker from exiting', async () => {
  const polls =
    'let left = 3; const timer = setInterval(() => --left || clearInterval(timer), 50);';
  const project = new Project(files('a', 2, file('// @resource db', polls)));
  expect((await project.pass(['-w2'])).stderr).not.toContain('force exited');
});

test('nor is a worker blamed for the time that its own exit takes', async () => {
  const project = new Project(
    {
      'slow.js':
        "if (process.send) process.on('exit', () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 900));",
      ...files('a', 2, file()),
    },
    { env: { NODE_OPTIONS: '--require ./slow.js' } },
  );
  expect((await project.pass(['-w2'])).stderr).not.toContain('force exited');
});
