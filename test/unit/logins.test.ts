import { execSync } from 'node:child_process';
import path from 'node:path';
import { fillIn } from '../../src/model/variables';
import { kindOf } from '../../src/resources/kinds';
import { resourceOnServer } from '../../src/resources/logins';
import { variablesOfLogin } from '../../src/resources/variables';
import { tempFolder, writeFiles } from '../support/resources';

const PG = { type: 'postgres', host: 'localhost', port: 5432, user: 'owner', database: 'shop' };
const REDIS = { type: 'redis', host: 'localhost', port: 6379, user: '', database: '0' };

/** The tests have read all of `variables`, and those that are undefined in vain. The server takes `password` alone, if there is one. */
async function urlFor(login, variables, { code = '', password = '', unread = {} } = {}) {
  const rootDir = writeFiles(tempFolder(), { 'db.js': code });
  execSync('git init -q && git add .', { cwd: rootDir });
  const environment = JSON.parse(JSON.stringify({ ...variables, ...unread }));
  const seen = {
    read: new Set(Object.keys(variables)),
    values: new Map(Object.entries(environment)),
  };
  const main = { ...login, ...variablesOfLogin(login, seen) };
  const lane = {
    ...{ files: [], modules: [path.join(rootDir, 'db.js')], mayLogIn: true, environment },
    settings: { rootDir, envFiles: [], envOverride: false },
  };
  const check = async (url) => {
    if (password && new URL(url).password !== password) throw new Error('Wrong password');
  };
  const { service } = kindOf(login.type);
  const way = await resourceOnServer(lane, { service, main, logins: [main], check }, {});
  return way.entry?.url ?? way;
}

const OF_DATABASE = { DB_HOST: 'localhost', DB_PORT: '5432', DB_NAME: 'shop', DB_USER: 'owner' };

test.each([
  [
    "Redis has its own host, although the database's is the same here",
    [REDIS, { ...OF_DATABASE, DB_PASSWORD: 'x', REDIS_HOST: 'localhost' }],
    'redis://${REDIS_HOST}:6379/0',
  ],
  ['Redis has none if only the database has one', [REDIS, OF_DATABASE], 'redis://localhost:6379/0'],
  [
    'a prefix counts if its port is that of the login',
    [REDIS, { HOST: 'localhost', PORT: '3000', QUEUE_HOST: 'localhost', QUEUE_PORT: '6379' }],
    'redis://${QUEUE_HOST}:${QUEUE_PORT}/0',
  ],
  [
    'of two databases on one server, the one with this name counts',
    [
      PG,
      {
        ...OF_DATABASE,
        DB_NAME: 'dev',
        TEST_DB_HOST: 'localhost',
        TEST_DB_PORT: '5432',
        TEST_DB_NAME: 'shop',
      },
    ],
    'postgres://${DB_USER}@${TEST_DB_HOST}:${TEST_DB_PORT}/${TEST_DB_NAME}',
  ],
  [
    'each role has its own password, although the two are the same here',
    [PG, { DB_USER: 'app', DB_PASSWORD: 'x', ADMIN_USER: 'owner', ADMIN_PASSWORD: 'x' }],
    'postgres://${ADMIN_USER}:${ADMIN_PASSWORD}@localhost:5432/shop',
  ],
  [
    'also where neither has one here',
    [PG, { DB_USER: 'app', DB_PASSWORD: '', DB_OWNER_USER: 'owner', DB_OWNER_PASSWORD: undefined }],
    'postgres://${DB_OWNER_USER}:${DB_OWNER_PASSWORD:-}@localhost:5432/shop',
  ],
  [
    'and where only the name of the variable says whose it is',
    [PG, { APP_PASSWORD: 'x', OWNER_PASSWORD: 'x' }],
    'postgres://owner:${OWNER_PASSWORD}@localhost:5432/shop',
  ],
  [
    'two roles may share the variable of their password',
    [PG, { DB_USER: 'app', DB_PASSWORD: 'x' }, { password: 'x' }],
    'postgres://owner:${DB_PASSWORD}@localhost:5432/shop',
  ],
  [
    'a variable that is not set here has the default that the code gives it',
    [
      PG,
      { DB_HOST: undefined, DB_PORT: undefined, DB_PASS: undefined },
      {
        password: 'secret',
        code: `host: env.DB_HOST ?? 'localhost', port: Number(env.DB_PORT || 5432), user: 'owner',
          password: config.get('DB_PASS', 'secret'), pass: env.DB_PASS || 'secret'`,
      },
    ],
    'postgres://owner:${DB_PASS:-secret}@${DB_HOST:-localhost}:${DB_PORT:-5432}/shop',
  ],
  [
    'so has a whole URL',
    [
      PG,
      { TEST_URL: undefined },
      { code: "process.env.TEST_URL || 'postgres://owner@localhost/shop'" },
    ],
    '${TEST_URL:-postgres://owner@localhost/shop}',
  ],
  [
    'those of production are left out',
    [
      PG,
      { DATABASE_URL: undefined, DB_HOST: undefined },
      {
        code: `production: { url: process.env.DATABASE_URL, host: process.env.DB_HOST },
          test: { url: 'postgres://owner@localhost/shop', host: 'localhost' }`,
      },
    ],
    'postgres://owner@localhost:5432/shop',
  ],
  [
    "the driver's own count without a default in the code",
    [PG, { PGHOST: undefined, PGDATABASE: undefined }],
    'postgres://owner@${PGHOST:-localhost}:5432/shop',
  ],
  [
    'a URL that the tests never read is left out',
    [PG, OF_DATABASE, { unread: { DATABASE_URL: 'postgres://owner@localhost/shop' } }],
    'postgres://${DB_USER}@${DB_HOST}:${DB_PORT}/${DB_NAME}',
  ],
  [
    'it does not guess between two hosts',
    [PG, { DB_READ_HOST: 'localhost', DB_WRITE_HOST: 'localhost' }],
    expect.stringContaining('could come from DB_READ_HOST or from DB_WRITE_HOST'),
  ],
])('%s', async (_, given, expected) => {
  expect(await urlFor(...given)).toEqual(expected);
});

test('a default stands in for a variable that is unset or empty, and is not escaped again', () => {
  const filled = (value) => fillIn('postgres://u:${PASSWORD:-a%40b}@h/db', () => value, 'url');
  expect([undefined, '', 'c@d'].map(filled)).toEqual([
    'postgres://u:a%40b@h/db',
    'postgres://u:a%40b@h/db',
    'postgres://u:c%40d@h/db',
  ]);
});
