// What it costs to send a holder to its slot, where the original's name is in the code.
const { spawn } = require('node:child_process');
const { once } = require('node:events');
const path = require('node:path');
const { Client } = require('pg');
const { freePort } = require('../fixtures/free-port');
const { startMongoDb, startReplicaSet } = require('../fixtures/mongodb-server');
const { startPostgres } = require('../fixtures/postgres-server');
const { startRabbitMq } = require('../fixtures/rabbitmq-server');
const { figure, inTurn, median, speedUp, warmUp } = require('./measure');
const { many } = require('./suites');
const { WAIT, fixedPort, wide } = require('./wide-suites');
const { onLanes, withSuite } = require('./workspace');

const SMALL_CALLS = 50_000;
const LARGE_MB = 100;
const MONGO_CALLS = 20_000;
const RESETS = 1000;
const TOOLS = path.join(__dirname, '..', 'fixtures', 'tools', 'node_modules');
const tool = (name) => `require(${JSON.stringify(path.join(TOOLS, name))})`;
// The runner looks for MongoDB's driver there, in the runs that this process starts.
process.env.NODE_PATH = TOOLS;

/** Lends `use` each server's resource, and code that gives a test `send(value)` and `close()`. */
async function withServers(use) {
  const [postgres, port] = [await startPostgres(), await freePort()];
  const redis = spawn('redis-server', ['--bind', '127.0.0.1', '--port', port, '--save', '']);
  await once(redis.stdout, 'data');
  const [mongo, rabbit] = await Promise.all([startMongoDb(), startRabbitMq()]);
  try {
    await mongo.client.db('shop').collection('items').insertOne({ value: 'a' });
    await rabbit.api('PUT', 'queues/%2F/jobs', {});
    const admin = new Client(postgres.url());
    await admin.connect();
    await admin.query('create database shop').finally(() => admin.end());
    await use({
      Redis: {
        resource: { type: 'redis', url: `redis://127.0.0.1:${port}` },
        client: `const client = new (require('ioredis'))(${port}, '127.0.0.1');
          const [send, close] = [(value) => client.set('key', value), () => client.quit()];`,
      },
      PostgreSQL: {
        resource: { type: 'postgres', url: postgres.url('shop'), copy: true, fresh: 'run' },
        client: `const pool = new (require('pg').Pool)({ connectionString: '${postgres.url('shop')}' });
          const [send, close] = [(value) => pool.query('select length($1::bytea)', [value]), () => pool.end()];`,
      },
      MongoDB: {
        resource: { type: 'mongodb', url: mongo.url('shop'), copy: true, fresh: 'run' },
        client: `const client = new (${tool('mongodb')}.MongoClient)('${mongo.url('shop')}');
          const items = client.db().collection('items');
          const [send, close] = [(value) => items.findOne({ value }), () => client.close()];`,
      },
      RabbitMQ: {
        resource: { type: 'rabbitmq', url: rabbit.url(), fresh: 'run' },
        client: `const opening = ${tool('amqplib')}.connect('${rabbit.url()}', { noDelay: true });
          const send = async (value) => (await (await opening).createChannel()).sendToQueue('jobs', Buffer.from(value));
          const close = async () => (await opening).close();`,
      },
    });
  } finally {
    redis.kill();
    await Promise.all([postgres, mongo, rabbit].map(({ stop }) => stop()));
  }
}

const A_PATH = {
  resource: { type: 'path', path: 'data.txt' },
  client: `const [send, close] = [(value) => require('fs/promises').writeFile('data.txt', value), () => {}];`,
};

const fileWith = (client, body) =>
  `${client}\nafterAll(() => close());\ntest('it', async () => { ${body} }, 300_000);`;

/** Gives each suite's runs, made in turn. */
function inTurnOn(suites, runs = {}) {
  const [[name, suite], ...rest] = Object.entries(suites);
  return withSuite(suite, async (jest) => {
    const all = { ...runs, [name]: () => jest(onLanes(suite.workers), { lanes: suite.lanes }) };
    if (rest.length > 0) return inTurnOn(Object.fromEntries(rest), all);
    await warmUp(all);
    return inTurn(all);
  });
}

const lanes = () =>
  withServers(async (servers) => {
    // Each file loads MongoDB's driver, and this shows what that alone costs.
    const withoutCopies = { 'MongoDB with no copies': { ...servers.MongoDB, resource: {} } };
    const suites = Object.entries({ ...servers, ...withoutCopies, 'a path': A_PATH }).map(
      ([name, { resource, client }]) => [
        name,
        wide('it', resource, () => fileWith(client, `await send('a'); ${WAIT}`)),
      ],
    );
    const { redirect, ...results } = await inTurnOn({
      redirect: await fixedPort(),
      ...Object.fromEntries(suites),
    });
    for (const [name, runs] of Object.entries(results)) {
      figure(`${name}: speed against redirect`, speedUp(runs, redirect), 'x', { atLeast: 0.9 });
    }
  });

const sending = (calls, megabytes) => `const start = performance.now();
  for (let count = 0; count < ${calls}; count++) await send('a');
  const ms = performance.now() - start;
  await send(Buffer.alloc(${megabytes} * 2 ** 20, 'a'));
  process.stderr.write('took ' + JSON.stringify({ ms, MB: process.resourceUsage().maxRSS / 1024 }));`;

const traffic = (names, calls, megabytes, atMost) => () =>
  withServers(async (servers) => {
    for (const name of names) {
      const { resource, client } = servers[name];
      const [slot, claim] = [resource, {}].map((entry) => wide('it', entry, () => ''));
      const files = { 'a.test.js': fileWith(client, sending(calls, megabytes)) };
      await withSuite({ files }, async (jest) => {
        const run = (args, suite) => async () =>
          JSON.parse(/took (\{.*?\})/.exec((await jest(args, suite)).stderr)[1]);
        const { ours, claimed, stock } = await inTurn({
          ours: run(['--runner=lanes'], slot),
          claimed: run(['--runner=lanes'], claim),
          stock: run([], slot),
        });
        for (const [rival, runs] of Object.entries({ 'a plain claim': claimed, stock })) {
          figure(`${name}: calls against ${rival}`, speedUp(runs, ours), 'x', { atMost });
        }
        if (megabytes === 0) return;
        const more = median(ours.map(({ MB }, round) => MB - stock[round].MB));
        figure(`${name}: more memory for ${megabytes} MB`, more, ' MB', { atMost: megabytes + 10 });
      });
    }
  });

/** Each file adds ten collections with two indexes each to the ten of the original. */
async function mongoResets() {
  const server = await startReplicaSet(1, { openFiles: 1024 });
  const create = (prefix) => `for (let index = 0; index < 10; index++) {
      const collection = client.db().collection('${prefix}' + index);
      await collection.createIndexes([{ key: { a: 1 } }, { key: { b: 1 } }]);
      await collection.insertOne({ _id: 1 });
    }
    await client.db().collection('old0').insertOne({ _id: 2 });`;
  const client = `const client = new (${tool('mongodb')}.MongoClient)('${server.url('shop')}');
    const close = () => client.close();`;
  const resource = { type: 'mongodb', url: server.url('shop'), copy: true, capacity: 2 };
  const suite = {
    ...wide('it', resource, () => ''),
    files: many(RESETS, (index) => [`${index}.test.js`, fileWith(client, create('new'))]),
  };
  try {
    for (let index = 0; index < 10; index++) {
      await server.client.db('shop').collection(`old${index}`).insertOne({ _id: 1 });
    }
    await withSuite(suite, (jest) => jest(onLanes(2), suite));
    const { wiredTiger } = await server.client.db('admin').command({ serverStatus: 1 });
    const open = wiredTiger.connection['files currently open'];
    figure(`open files after ${RESETS} resets`, open, '', { atMost: 1024 });
  } finally {
    await server.stop();
  }
}

module.exports = {
  'stand-ins': lanes,
  traffic: traffic(['Redis', 'PostgreSQL'], SMALL_CALLS, LARGE_MB, 1.05),
  'mongodb-traffic': traffic(['MongoDB'], MONGO_CALLS, 0, 1.1),
  'mongodb-resets': mongoResets,
};
