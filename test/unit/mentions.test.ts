import { wire } from '../../src/resources/mysql/wire';

const query = (sql) => Buffer.concat([Buffer.from([0, 0, 0, 0, 3]), Buffer.from(sql)]);

test.each([
  'CREATE DATABASE IF NOT EXISTS app; USE app; DROP TABLE t',
  `-- ${'x'.repeat(300)}\n/* set up */ use \`app\`;`,
  '/*!40000 DROP DATABASE IF EXISTS `app`*/',
  'create or replace schema App',
  'truncate `app` . `users`',
  'drop table t, app.users',
  'insert into app.app select app.id from app',
  "prepare s from 'delete from app.users'",
])('%s reaches into app', (sql) => {
  expect(wire.reachesInto(query(sql), 'app')).toBe(true);
});

test.each(
  [
    'CREATE DATABASE IF NOT EXISTS app',
    "insert into log values ('use app; app.users', \"it's app.js\") -- app.users",
    'select app.id from app join users on app.id = users.app',
    'select app.id from applications as app',
    'use app_lanes_1; select * from my_app.users use index (app)',
    `insert into t values ('app ${"x\\'".repeat(500_000)}')`,
  ].map((sql) => [sql.slice(0, 70), sql]),
)('%s does not', (_, sql) => {
  expect(wire.reachesInto(query(sql), 'app')).toBe(false);
});
