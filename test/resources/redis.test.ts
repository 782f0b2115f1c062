import http from 'node:http';
import { makeCertificate } from '../../fixtures/certificate';
import { freePort } from '../../fixtures/free-port';
import { before, discover, entriesOf } from '../support/discover';
import { config, file, files, Project } from '../support/project';
import { PASSWORD, startGuardedRedis, startRedis } from '../support/redis';
import { cache, holder, ioredis, nodeRedis } from '../support/redis-projects';
import { eventually, keeperOf, onLoopback, tempFolder } from '../support/resources';

test.each(['shared', 'own'])(
  "with server: '%s', four clients each have keys, scripts and channels to themselves",
  async (mode) => {
    const { url, cli, numbersInUse } = await startGuardedRedis();
    cli('-n', '1', 'set', 'kept', 'in one');
    const body = `const [{ send }, { hear }] = [await open(), await open()];
      const heard = [];
      await hear('news.*', (...message) => heard.push(message));
      expect([await send('GET', 'seed'), await send('DBSIZE')]).toEqual(['from setup', 1]);
      await send('SET', 'who', name);
      await meet('written', 4);
      expect(await send('GET', 'who')).toBe(name);

      await send('PUBLISH', 'news.plain', name);
      const sha = await send('SCRIPT', 'LOAD', "redis.call('publish', 'news.lua', ARGV[1]) return redis.call('get', 'who')");
      expect(await send('EVALSHA', sha, '0', name)).toBe(name);
      await meet('published', 4);
      while (heard.length < 2) await sleep(10);
      expect(heard).toEqual([['news.plain', name], ['news.lua', name]]);

      await send('SELECT', '1');
      expect(await send('KEYS', '*')).toEqual(['kept']);
      if (name === 'io2') await send('FLUSHALL');
      await meet('flushed', 4);
      expect(await send('DBSIZE')).toBe(name === 'io2' ? 0 : 1);`;
    const project = new Project(
      {
        ...cache(url, `capacity: 4, server: '${mode}', databases: [1]`),
        'setup.js': `module.exports = async () => {
          const client = new (require('ioredis'))('${url}');
          await client.set('seed', 'from setup').finally(() => client.quit());
        };`,
        'io2.test.js': file(ioredis(url, 2), body),
        'io3.test.js': file(ioredis(url, 3), body),
        'node2.test.js': file(nodeRedis(url, 2), body),
        'node3.test.js': file(nodeRedis(url, 3), body),
      },
      { jest: { globalSetup: './setup.js' } },
    );
    await project.pass(['-w4']);
    expect([numbersInUse(), cli('keys', '*'), cli('-n', '1', 'keys', '*')]).toEqual([
      [0, 1],
      'seed',
      'kept',
    ]);
  },
);

test("BullMQ's workers take only their own file's jobs, and each file starts afresh", async () => {
  const { url, port, numbersInUse } = await startGuardedRedis();
  const project = new Project({
    ...cache(url, 'capacity: 2'),
    ...files(
      'queue',
      4,
      file(
        `const { Queue, QueueEvents, Worker } = require('bullmq');
        const connection = { host: 'localhost', port: ${port}, password: '${PASSWORD}' };
        const [queue, events] = [Queue, QueueEvents].map((Class) => new Class('mail', { connection }));
        new Worker('mail', async (job) => [job.data, name], { connection });`,
        `await events.waitUntilReady();
        await meet('both', 2);
        for (const id of ['1', '2', '3']) {
          const job = await queue.add('send', name);
          expect([job.id, await job.waitUntilFinished(events)]).toEqual([id, [name, name]]);
        }`,
      ),
    ),
  });
  await project.pass(['-w2']);
  expect(numbersInUse()).toEqual([]);
});

test('over TLS, each slot has a number of its own', async () => {
  const [{ cert, key }, port] = [makeCertificate(tempFolder()), await freePort()];
  const { numbersInUse } = await startGuardedRedis(
    ...['--tls-port', port, '--tls-cert-file', cert, '--tls-key-file', key],
    ...['--tls-auth-clients', 'no'],
  );
  const url = `rediss://:${encodeURIComponent(PASSWORD)}@127.0.0.1:${port}`;
  const body = `await send('SET', 'by', name); await meet('slots', 2);
    expect(await send('GET', 'by')).toBe(name);`;
  const project = new Project({
    ...cache(url, 'capacity: 2'),
    ...files('a', 2, holder(url, body)),
  });
  await project.pass(['-w2'], { env: { NODE_EXTRA_CA_CERTS: cert } });
  expect(numbersInUse()).toEqual([]);
});

test('a Unix socket and the variable lead to the slot, and what would reach past it fails', async () => {
  const socket = `${tempFolder()}/redis.sock`;
  const { url, cli } = await startGuardedRedis('--unixsocket', socket);
  const project = new Project({
    ...cache(url, 'capacity: 2'),
    'socket.test.js': file(
      `const client = new (require('ioredis'))('${socket}', { password: '${PASSWORD}' });`,
      `await client.set('by', 'socket');
      expect(await new (require('ioredis'))(process.env.REDIS_URL).get('by')).toBe('socket');`,
    ),
    'select.test.js': holder(url, "await send('SELECT', 5); await send('SET', 'a', 'b');"),
    'config.test.js': holder(url, "await send('CONFIG', 'SET', 'maxmemory', '1');"),
  });
  const { outcomes, messages } = await project.jest(['-i']);
  expect(outcomes).toEqual({ socket: 'passed', select: 'failed', config: 'failed' });
  expect(messages.select).toMatch(/database 5.*`databases`/);
  expect(messages.config).toMatch(/CONFIG SET.*server: 'own'/);
  expect([cli('info', 'keyspace'), cli('config', 'get', 'maxmemory')]).toEqual([
    '# Keyspace',
    'maxmemory\n0',
  ]);
});

const NUMBER = "process.env.REDIS_URL.split('/').at(-1)";

test("numbers with someone's keys are left alone, which gives fewer slots and a word", async () => {
  const { url, cli } = await startGuardedRedis('--databases', '5');
  for (const number of ['2', '4']) cli('-n', number, 'set', 'theirs', number);
  const body = `mark('on', ${NUMBER}); await send('FLUSHALL'); await meet('both', 2);`;
  const project = new Project({
    ...cache(url, 'capacity: 4'),
    ...files('a', 4, holder(url, body)),
  });
  const { stderr } = await project.pass(['-w4']);
  expect(stderr).toMatch(/"cache" gets 2 slots instead of 4.*raise `databases`/);
  expect([...new Set(project.story(/^on/))].sort()).toEqual(['on 1', 'on 3']);
  expect(['2', '4'].map((number) => cli('-n', number, 'get', 'theirs'))).toEqual(['2', '4']);
});

test('two runs that share no locks never get one number', async () => {
  const { url } = await startGuardedRedis();
  const body = `mark('on', ${NUMBER}); await meet('all', 4);`;
  const project = new Project({
    ...cache(url, 'capacity: 2'),
    ...files('a', 2, holder(url, body)),
  });
  const run = () => project.pass(['-w2'], { env: { JEST_LANES_LOCK_DIR: tempFolder() } });
  await Promise.all([run(), run()]);
  expect(new Set(project.story(/^on/)).size).toBe(4);
});

test("the keeper empties a killed run's number, and no later run touches one that it could not", async () => {
  const { url, cli, numbersInUse } = await startGuardedRedis();
  const body = `await send('SET', 'left', 'over'); mark('on', ${NUMBER});
    if (process.env.HANG) await until('never');`;
  const project = new Project({ ...cache(url), 'a.test.js': holder(url, body) });
  const startHanging = async (count) => {
    const run = project.startJest(['-i'], { env: { HANG: '1' } });
    await eventually(() => project.markers('on').length === count);
    return run.child;
  };

  (await startHanging(1)).kill('SIGKILL');
  await eventually(() => numbersInUse().length === 0);

  const child = await startHanging(2);
  for (const pid of [keeperOf(child.pid), child.pid]) process.kill(pid, 'SIGKILL');
  await project.pass(['-i']);
  const [, abandoned, next] = project.markers('on').map(({ name }) => name);
  expect(next).not.toBe(abandoned);
  expect(cli('-n', abandoned, 'get', 'left')).toBe('over');
});

test('two servers on one port each give their own number', async () => {
  const port = await startRedis('--databases', '2');
  await startRedis('--bind', '127.0.0.2', '--port', port);
  const on = (host) => `{ type: 'redis', url: 'redis://${host}:${port}', match: '*.test.js' }`;
  const body = `const info = (host) => new (require('ioredis'))(${port}, host).multi().ping().client('info').exec();
    expect(String(await info('127.0.0.1'))).toContain(' db=1 ');
    expect(String(await info('127.0.0.2'))).toContain(' db=15 ');`;
  await new Project({
    ...config(`{ resources: { a: ${on('127.0.0.1')}, b: ${on('127.0.0.2')} } }`),
    'a.test.js': file('', body),
  }).pass(['-i']);
});

test('a cluster is refused', async () => {
  const url = `redis://127.0.0.1:${await startRedis('--cluster-enabled', 'yes', '--cluster-port', await freePort())}`;
  const project = new Project({ ...cache(url, 'capacity: 2'), 'a.test.js': file() });
  const { messages } = await project.jest(['-i']);
  expect(messages.a).toContain('part of a cluster');
});

test('discover gives slots to files that have the address in their code', async () => {
  const url = `redis://127.0.0.1:${await startRedis()}/2`;
  const body = `const client = new (require('ioredis'))('${url}');
    await client.flushdb();
    await client.set('who', name);
    await sleep(100);
    expect(await client.get('who').finally(() => client.quit())).toBe(name);`;
  const project = before(files('a', 3, file('', body)));
  const { proof } = await discover(project, '--write', '--slots=3', '-w3');
  expect(proof).toMatchObject({ holds: true, runs: 1 });
  expect(Object.values(entriesOf(project))).toMatchObject([{ type: 'redis', url, capacity: 3 }]);
});

test("discover says of a Redis lane and of a web server's only what applies", async () => {
  const web = await onLoopback(http.createServer((_, response) => response.end()));
  const get = `const client = new (require('ioredis'))(${await startRedis()}, '127.0.0.1');
    await client.get('a').finally(() => client.quit());`;
  const project = before({
    ...files('cache', 2, file('', get)),
    ...files('web', 2, file('', `await fetch('http://127.0.0.1:${web}');`)),
  });
  const { resources, ...rest } = await discover(project, '--slots=2');
  const [ofRedis, ofWeb] = ['cache1', 'web1'].map((name) =>
    resources.find(({ files: [first] }) => first.path.includes(name)),
  );
  expect([ofRedis.capacity, ofWeb.capacity]).toEqual([2, 1]);
  expect(ofWeb.whyNarrow).not.toMatch(/redis/i);
  expect(JSON.stringify([ofRedis, rest])).not.toMatch(/\bTLS\b/);
});
