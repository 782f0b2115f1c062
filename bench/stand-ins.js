// What it costs to send a holder to its slot, where the original's name is in the code.
const { spawn } = require('node:child_process');
const { once } = require('node:events');
const { Client } = require('pg');
const { freePort } = require('../fixtures/free-port');
const { startPostgres } = require('../fixtures/postgres-server');
const { figure, inTurn, median, speedUp, warmUp } = require('./measure');
const { WAIT, fixedPort, wide } = require('./wide-suites');
const { onLanes, withSuite } = require('./workspace');

const SMALL_CALLS = 50_000;
const LARGE_MB = 100;

/** Lends `use` each server's resource, and code that gives a test `send(value)` and `close()`. */
async function withServers(use) {
  const [postgres, port] = [await startPostgres(), await freePort()];
  const redis = spawn('redis-server', ['--bind', '127.0.0.1', '--port', port, '--save', '']);
  try {
    await once(redis.stdout, 'data');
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
    });
  } finally {
    redis.kill();
    await postgres.stop();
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
    const suites = Object.entries({ ...servers, 'a path': A_PATH }).map(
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

const TRAFFIC = `const start = performance.now();
  for (let count = 0; count < ${SMALL_CALLS}; count++) await send('a');
  const ms = performance.now() - start;
  await send(Buffer.alloc(${LARGE_MB} * 2 ** 20, 'a'));
  process.stderr.write('took ' + JSON.stringify({ ms, MB: process.resourceUsage().maxRSS / 1024 }));`;

const traffic = () =>
  withServers(async (servers) => {
    for (const [name, { resource, client }] of Object.entries(servers)) {
      const [slot, claim] = [resource, {}].map((entry) => wide('it', entry, () => ''));
      await withSuite({ files: { 'a.test.js': fileWith(client, TRAFFIC) } }, async (jest) => {
        const run = (args, suite) => async () =>
          JSON.parse(/took (\{.*?\})/.exec((await jest(args, suite)).stderr)[1]);
        const { ours, claimed, stock } = await inTurn({
          ours: run(['--runner=lanes'], slot),
          claimed: run(['--runner=lanes'], claim),
          stock: run([], slot),
        });
        for (const [rival, runs] of Object.entries({ 'a plain claim': claimed, stock })) {
          figure(`${name}: calls against ${rival}`, speedUp(runs, ours), 'x', {
            atMost: 1.05,
          });
        }
        const more = median(ours.map(({ MB }, round) => MB - stock[round].MB));
        figure(`${name}: more memory for ${LARGE_MB} MB`, more, ' MB', { atMost: LARGE_MB + 10 });
      });
    }
  });

module.exports = { 'stand-ins': lanes, traffic };
