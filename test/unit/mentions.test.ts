import { wire as mysql } from '../../src/resources/mysql/wire';
import { wire as postgres } from '../../src/resources/postgres/wire';

/** Each statement has @ where it names the database, and app where it does not. */
const sent = (statement) => statement.replaceAll('@', 'app');

describe('MySQL', () => {
  const query = (sql) => {
    const packet = Buffer.concat([Buffer.from([0, 0, 0, 0, 3]), Buffer.from(sql)]);
    packet.writeUIntLE(packet.length - 4, 0, 3);
    return packet;
  };

  test.each(
    [
      'CREATE DATABASE IF NOT EXISTS @; USE @; DROP TABLE t',
      `-- ${'x'.repeat(300)}\n/* app */ use @;`,
      '/*!40000 DROP DATABASE IF EXISTS @*/',
      'truncate @ . `users`',
      'drop table t, @.users',
      'show full tables from @',
      'insert into @.app select app.id from app',
      "prepare s from 'delete from @.users'",
      "insert into log values ('use app; app.users', \"it's app.js\", 'é') -- app.users",
      'select app.id from app join users on app.id = users.app',
      'select app.id from applications as app',
      'use app_lanes_1; select * from my_app.users use index (app)',
      `insert into @.t values ('app ${"x\\'".repeat(500_000)}')`,
    ].map((sql) => [sql.slice(0, 70), sql]),
  )('%s', (_, sql) => {
    const renamed = mysql.rename(query(sent(sql)), 'app', 'copy', {});
    expect(renamed.equals(query(sql.replaceAll('@', '`copy`')))).toBe(true);
  });
});

describe('PostgreSQL', () => {
  const message = (type, body) => {
    const bytes = Buffer.from(`${type}    ${body}`);
    bytes.writeUInt32BE(bytes.length - 1, 1);
    return bytes;
  };
  const rename = (bytes, session = {}) => postgres.rename(bytes, 'app', 'copy', session);

  test.each([
    'DROP DATABASE IF EXISTS @ WITH (FORCE)',
    'create database other template = @; grant all on database @ to app',
    "insert into notes values ('drop database app', $$alter database app$$) -- drop database app",
    'select template app, database app from pages',
  ])('%s', (sql) => {
    expect(rename(message('Q', `${sent(sql)}\0`))).toEqual(
      message('Q', `${sql.replaceAll('@', '"copy"')}\0`),
    );
  });

  test('a question about its sessions is about those of the copy, also with a parameter', () => {
    const ask = (name) => `select pid from pg_stat_activity where datname = ${name}\0`;
    expect(rename(message('Q', ask("'app'")))).toEqual(message('Q', ask("'copy'")));

    const session = {};
    const bind = (name) =>
      message(
        'B',
        `\0\0\0\0\0\x02\0\0\0\x03app\0\0\0${String.fromCharCode(name.length)}${name}\0\0`,
      );
    rename(message('P', `\0${ask('$2')}\0\0`), session);
    expect(rename(bind('app'), session)).toEqual(bind('copy'));
  });

  test('a block that would run such a text is refused', () => {
    expect(
      rename(message('Q', "do $$ begin execute 'alter database app set a = 1'; end $$\0")),
    ).toBeUndefined();
  });
});
