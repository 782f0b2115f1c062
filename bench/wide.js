// Suites that were written for one port or one database, on four slots.
const { createConnection } = require('mysql2/promise');
const { Client } = require('pg');
const { startMariaDb } = require('../fixtures/mysql-server');
const { startPostgres } = require('../fixtures/postgres-server');
const { figure, median, print } = require('./measure');
const { compare } = require('./compare');
const { WAIT, fixedPort, wide } = require('./wide-suites');
const { onLanes, withSuite } = require('./workspace');

const TABLES = 50;

const redirect = async () => compare(await fixedPort(), { '--runInBand': 3 });

const SERVERS = {
  postgres: {
    start: startPostgres,
    id: 'serial',
    open: "new (require('pg').Pool)({ connectionString: process.env.DATABASE_URL })",
    async run(url, text) {
      const client = new Client(url);
      await client.connect();
      await client.query(text).finally(() => client.end());
    },
  },
  mysql: {
    start: startMariaDb,
    id: 'int auto_increment',
    open: "require('mysql2/promise').createPool(process.env.DATABASE_URL)",
    async run(uri, text) {
      const client = await createConnection({ uri, multipleStatements: true });
      await client.query(text).finally(() => client.end());
    },
  },
};

async function copies(type) {
  const { start, id, open, run } = SERVERS[type];
  const source = (index) => `const pool = ${open};
afterEach(() => pool.query("delete from table${index} where name = 'new'"));
afterAll(() => pool.end());
test('writes', async () => {
  await pool.query("insert into table${index} (name) values ('new')");
  ${WAIT}
});
`;
  const schema = Array.from(
    { length: TABLES },
    (_, n) => `create table table${n} (id ${id} primary key, name varchar(50) unique);
      insert into table${n} (name) values ('one'), ('two'), ('three');`,
  ).join('\n');
  const server = await start();
  try {
    await run(server.url(), 'create database shop');
    await run(server.url('shop'), schema);
    const suiteWith = (fresh) => ({
      ...wide('db', { type, url: '${DATABASE_URL}', copy: true, fresh }, source),
      env: { DATABASE_URL: server.url('shop') },
    });
    print("fresh: 'run'", '');
    await compare(suiteWith('run'), { '--runInBand': 2.5 });
    print("fresh: 'file'", '');
    await compare(suiteWith('file'), { '--runInBand': undefined });
    figure('a writer waits for its database', await waitOfWriters(suiteWith('file'), type), ' ms', {
      atMost: type === 'postgres' ? 10 : undefined,
    });
  } finally {
    await server.stop();
  }
}

/** The median time of the helper's `reset` in one whole run. */
function waitOfWriters(suite, type) {
  const config = `const { type, ...options } = ${JSON.stringify(suite.lanes.resources.db)};
const db = require('jest-runner-lanes/${type}').${type}(options);
const reset = async (context) => {
  const start = performance.now();
  await db.reset(context);
  console.error('reset took', performance.now() - start);
};
module.exports = { ...JSON.parse(process.env.LANES_CONFIG), resources: { db: { ...db, reset } } };`;
  const files = { ...suite.files, 'jest-lanes.config.js': config };
  return withSuite({ ...suite, files }, async (jest) => {
    await jest(onLanes(suite.workers));
    const { stderr } = await jest(onLanes(suite.workers));
    return median([...stderr.matchAll(/reset took (\S+)/g)].map(([, ms]) => Number(ms)));
  });
}

module.exports = {
  redirect,
  'copy-postgres': () => copies('postgres'),
  'copy-mariadb': () => copies('mysql'),
};
