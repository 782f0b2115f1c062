// What a Redis slot must not cost the rest of its server, and what must not get past it.
import Redis from 'ioredis';
import { requireProgram } from '../../fixtures/programs';
import { documentsAmong } from '../../src/resources/redis/search-module';
import { freePort } from '../../fixtures/free-port';
import { before, discover } from '../support/discover';
import { file, files, passed, Project, start } from '../support/project';
import { startGuardedRedis } from '../support/redis';
import { cache, holder, ioredis, nodeRedis } from '../support/redis-projects';
import { afterTest, tempFolder } from '../support/resources';

const fill = (count, bytes) => [
  'eval',
  `for n = 1, ${count} do redis.call('set', n, string.rep('x', ${bytes})) end`,
  '0',
];

describe('on a server that evicts keys at its memory limit', () => {
  async function withLimit(maxmemory) {
    const server = await startGuardedRedis(
      '--maxmemory',
      maxmemory,
      '--maxmemory-policy',
      'allkeys-lru',
    );
    server.cli(...fill(1000, 5000));
    server.cli('-n', '3', ...fill(500, 10));
    const sizes = () => [server.cli('dbsize'), server.cli('-n', '3', 'dbsize')];
    return { ...server, sizes };
  }
  const READS = "expect(await send('DBSIZE')).toBe(1000); await send('QUIT');";

  test('a run takes only the slots that there is room for', async () => {
    const { url, sizes, cli } = await withLimit('22mb');
    const project = new Project({
      ...cache(url, 'capacity: 4'),
      ...files('a', 4, holder(url, READS)),
    });
    expect((await project.pass(['-w4'])).stderr).toMatch(
      /gets 2 slots instead of 4\. A copy of the keys needs 4\.9 MB.* of its 22\.0 MB/,
    );
    cli('config', 'set', 'maxmemory', '9mb');
    expect((await project.jest(['-w4'])).messages.a1).toContain('no room for a slot of "cache"');
    expect(sizes()).toEqual(['1000', '500']);
  });

  test('discover leaves the lane one slot, and says why', async () => {
    const { url, sizes } = await withLimit('16mb');
    const project = before(files('a', 4, holder(url, READS)), { env: { REDIS_URL: url } });
    const { resources } = await discover(project, '--write', '--slots=4', '-w4');
    expect([resources[0].capacity, sizes()]).toEqual([1, ['1000', '500']]);
    expect(resources[0].whyNarrow).toContain('of its 16.0 MB');
  });
});

test("no flush reaches the server, neither the runner's nor a test's, and search is refused", async () => {
  const { url, cli, numbersInUse } = await startGuardedRedis();
  cli('set', 'seed', 'kept');
  const flushes = [
    ['FLUSHDB'],
    ['FLUSHALL', 'ASYNC'],
    ['EVAL', "return redis.call('flushdb')", 0],
    ['EVAL', 'local run = redis.call return run(ARGV[1])', 0, 'flushall'],
  ];
  const body = `for (const flush of ${JSON.stringify(flushes)}) {
      await send('SET', 'a', 'b');
      expect([await send(...flush), await send('DBSIZE')]).toEqual(['OK', 0]);
    }
    await send('SET', 'left', 'over');`;
  const project = new Project({
    ...cache(url),
    ...files('flush', 2, holder(url, body)),
    'search.test.js': holder(url, "await send('FT.DROPINDEX', 'users');"),
  });
  const { outcomes, messages } = await project.jest(['-i']);
  expect(outcomes).toEqual({ flush1: 'passed', flush2: 'passed', search: 'failed' });
  expect(messages.search).toMatch(/FT.DROPINDEX.*Remove the resource's `type`/);
  expect(cli('info', 'commandstats')).not.toContain('flush');
  expect([numbersInUse(), cli('get', 'seed')]).toEqual([[0], 'kept']);
});

test('the documents that a search index covers are not copied', async () => {
  const types = { 'user:1': 'hash', 'user:2': 'ReJSON-RL', 'user:count': 'string', cart: 'hash' };
  const info = [
    'index_name',
    'users',
    'index_definition',
    ['key_type', 'HASH', 'prefixes', ['user:']],
  ];
  const client = {
    send: async () => ['users'],
    sendAll: async (all) => all.map(([name, key]) => (name === 'TYPE' ? types[key] : info)),
  };
  const found = await documentsAmong(
    client,
    Object.keys(types).map((name) => ({ name })),
  );
  expect([...found].map(({ name }) => name)).toEqual(['user:1', 'user:2']);
});

test("a slot's number that another client has begun to use is left to it", async () => {
  const { url, cli, numbersInUse } = await startGuardedRedis();
  const body = `expect(await new Redis(process.env.REDIS_URL).dbsize()).toBe(0);
    await send('SET', 'ours', '1'); mark('on', process.env.REDIS_URL); await until('written');`;
  const project = new Project({
    ...cache(url, "leaks: 'keep'"),
    ...files('a', 3, holder(url, body)),
  });
  const run = project.startJest(['-i', '--forceExit']);
  const other = new Redis((await project.until('on')).name);
  afterTest(() => other.disconnect());
  await other.set('theirs', 'kept');
  project.mark('written', '');
  const { stderr } = passed(await run.done);
  expect(stderr.match(/\/15 was a slot.*another client uses it too/g)).toHaveLength(1);
  expect([numbersInUse(), cli('-n', '15', 'get', 'theirs')]).toEqual([[15], 'kept']);
});

test('after a restart of the server, the run goes on and leaves nothing', async () => {
  const [port, cwd] = [await freePort(), tempFolder()];
  const startServer = async () => {
    const server = start(
      requireProgram('redis-server'),
      ['--bind', '127.0.0.1', '--port', port, '--save', '99 1'],
      {
        cwd,
      },
    );
    return server.says('Ready to accept').then(() => server);
  };
  const [server, url] = [await startServer(), `redis://127.0.0.1:${port}`];
  const body = `expect(await send('DBSIZE')).toBe(0); await send('SET', 'a', 'b'); await send('QUIT');
    mark('wrote', name); await until('restarted');`;
  const project = new Project({ ...cache(url), ...files('a', 3, holder(url, body)) });
  const run = project.startJest(['-i']);
  await project.until('wrote');
  server.child.kill('SIGTERM');
  await server.done.then(startServer);
  project.mark('restarted', '');
  passed(await run.done);
  const client = new Redis(url);
  expect(await client.info('keyspace').finally(() => client.quit())).not.toContain('keys=');
});

test('what would get past the slot stays within it, or is refused', async () => {
  const { url, port, cli, numbersInUse } = await startGuardedRedis();
  const users = { all: [], deaf: ['-client'], bound: ['-select'] };
  for (const [user, rules] of Object.entries(users)) {
    cli('acl', 'setuser', user, 'on', '>pw', '~*', '&*', '+@all', ...rules);
  }
  const SETS = "await send('SET', 'a', 'b'); expect(await send('GET', 'a')).toBe('b');";
  const as = (user) => `redis://${user}:pw@127.0.0.1:${port}`;
  const auth = `await send('AUTH', decodeURIComponent(new URL('${url}').password));`;
  const project = new Project({
    ...cache(url),
    ...Object.fromEntries(
      Object.keys(users).map((user) => [`${user}.test.js`, holder(as(user), SETS)]),
    ),
    'node.test.js': file(nodeRedis(as('all'), 3), `const { send } = await open(); ${SETS}`),
    'reset.test.js': holder(url, `await send('MULTI'); await send('RESET'); ${auth} ${SETS}`),
    'copy.test.js': holder(
      url,
      `${SETS} await send('EVAL', "redis.call('copy', 'a', 'c', 'DB', 0)", 0);`,
    ),
    'kill.test.js': holder(url, "await send('CLIENT', 'KILL', 'TYPE', 'normal');"),
    'migrate.test.js': holder(url, `await send('MIGRATE', '127.0.0.1', ${port}, 'a', 0, 100);`),
  });
  const { messages } = await project.jest(['-i']);
  const denied = (user) => expect.stringMatching(`"${user}", who may not move.*SELECT and CLIENT`);
  expect(messages).toEqual({
    ...{ all: '', node: '', reset: '', copy: '', deaf: denied('deaf'), bound: denied('bound') },
    kill: expect.stringContaining('CLIENT KILL, which would affect all slots'),
    migrate: expect.stringContaining('MIGRATE, which would affect all slots'),
  });
  expect(numbersInUse()).toEqual([]);
});

test('discover looks for a password only with --slots, and only in files that the tests load', async () => {
  const { url, port, cli } = await startGuardedRedis();
  const project = before({
    ...files(
      'a',
      2,
      file('', "const client = require('./redis'); await client.get('a'); await client.quit();"),
    ),
    'redis.js': `module.exports = new (require('ioredis'))('${url}');`,
    'deploy.json': ['staging', 'production'].map((password) => ({
      port,
      host: `localhost:${port}`,
      password,
    })),
  });
  const wrongTries = () => cli('info', 'errorstats').match(/WRONGPASS.*|NOAUTH.*/g);
  expect((await project.cli(['discover', '--check'])).stdout).toContain('missing a claim');
  expect(wrongTries()).toBe(null);
  await discover(project, '--slots=2');
  expect(String(wrongTries())).not.toContain('WRONGPASS');
  expect(cli('info', 'commandstats')).toContain('cmdstat_config|get');
});

test('a function that could affect other slots is refused', async () => {
  const { url, cli } = await startGuardedRedis();
  cli('set', 'seed', 'kept');
  cli(
    'function',
    'load',
    "#!lua name=lib\nredis.register_function('wipe', function() return redis.call('flushall') end)",
  );
  const project = new Project({
    ...cache(url),
    'a.test.js': holder(url, "await send('FCALL', 'wipe', 0);"),
  });
  expect((await project.jest(['-i'])).messages.a).toContain('could affect other slots');
  expect(cli('get', 'seed')).toBe('kept');
});

test("a subscriber hears of its own slot's keys alone, however it asks", async () => {
  const { url } = await startGuardedRedis('--notify-keyspace-events', 'KEA');
  const body = `const own = process.env.REDIS_URL.split('/').at(-1);
    const expected = {
      '__key*__:*': ['__keyspace@0__:' + name, '__keyevent@0__:set'],
      '__keyevent@*__:set': ['__keyevent@0__:set'],
      '__keyspace@0__:*': ['__keyspace@0__:' + name],
      ['__keyevent@' + own + '__:*']: ['__keyevent@' + own + '__:set'],
    };
    const [{ send }, heard] = [await open(), {}];
    for (const pattern in expected) {
      heard[pattern] = [];
      await (await open()).hear(pattern, (channel) => heard[pattern].push(channel));
    }
    await meet('listening', 2);
    await send('SET', name, '');
    await meet('written', 2);
    await sleep(200);
    expect(heard).toEqual(expected);`;
  await new Project({
    ...cache(url, 'capacity: 2'),
    'io.test.js': file(ioredis(url, 2), body),
    'node.test.js': file(nodeRedis(url, 3), body),
  }).pass(['-w2']);
});

test('a script that stock Jest has left in the cache publishes within the slot', async () => {
  const { url } = await startGuardedRedis();
  const body = `const announce = require('redis').defineScript({
      SCRIPT: "return redis.call('publish', 'news', 'hello')", NUMBER_OF_KEYS: 0, parseCommand() {}, transformReply: (count) => count });
    const [client, listener] = await Promise.all([1, 2].map(() => createClient({ url: '${url}', scripts: { announce } }).connect()));
    await listener.subscribe('news', () => {});
    expect(await client.announce().finally(() => [client, listener].map((each) => each.destroy()))).toBe(1);`;
  const project = new Project({ ...cache(url), 'a.test.js': file(nodeRedis(url, 2), body) });
  await project.pass(['--runner=jest-runner']);
  await project.pass();
});

test("code that adds a number to the URL is told why that fails, and passes with discover's config", async () => {
  const { url } = await startGuardedRedis();
  const body = `const client = await require('redis').createClient({ url: process.env.REDIS_URL + '/0' }).connect();
    await client.set('a', name).finally(() => client.destroy());`;
  const [tests, options] = [files('a', 2, file('', body)), { env: { REDIS_URL: url } }];
  const { stderr } = await new Project({ ...cache(url), ...tests }, options).jest(['-i']);
  expect(stderr).toContain('Set resources.cache.envVar to false');
  const { proof, resources } = await discover(
    before(tests, options),
    '--write',
    '--slots=2',
    '-w2',
  );
  expect([proof.runs, resources[0].capacity]).toEqual([1, 2]);
});
