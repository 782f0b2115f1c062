import fc from 'fast-check';
import { Session } from '../../src/resources/database/session';
import { wire as mysql } from '../../src/resources/mysql/wire';
import { wire as postgres } from '../../src/resources/postgres/wire';
import { Refusal } from '../../src/resources/refusal';

/** Each statement has § where it names the database, and app where it does not. */
const sent = (statement) => statement.replaceAll('§', 'app');
const titled = (statements) => statements.map((sql) => [sql.slice(0, 70), sql]);

/** Gives what a holder's connection sends for each chunk. */
function connect(wire) {
  const session = new Session(wire, { database: 'app' }, Buffer.alloc(40), {
    push() {},
    destroy() {},
  });
  session.held = [{ base: 'app', name: 'copy' }];
  return (bytes) => session.requests.pass(bytes) ?? bytes;
}

function isTheSameHoweverItIsCut(wire, message, copy) {
  const stream = (name) =>
    Buffer.concat(['select 1', `drop database ${name}`, 'select 2'].map(message));
  const whole = stream('app');
  fc.assert(
    fc.property(fc.array(fc.nat(whole.length)), (places) => {
      const [send, cuts] = [connect(wire), [0, ...places.toSorted((a, b) => a - b)]];
      const chunks = cuts.map((at, index) => send(whole.subarray(at, cuts[index + 1])));
      expect(Buffer.concat(chunks).equals(stream(copy))).toBe(true);
    }),
    { seed: 27 },
  );
}

describe('MySQL', () => {
  const query = (sql) => {
    const packet = Buffer.concat([Buffer.from([0, 0, 0, 0, 3]), Buffer.from(sql)]);
    packet.writeUIntLE(packet.length - 4, 0, 3);
    return packet;
  };

  test.each(
    titled([
      'CREATE DATABASE IF NOT EXISTS §; USE §; DROP TABLE t',
      `-- ${'x'.repeat(300)}\n/* app */ use §;`,
      '/*!40000 DROP DATABASE IF EXISTS §*/',
      'truncate § . `users`',
      'USE §; DROP TABLE IF EXISTS §.a, §.orders; CREATE INDEX app ON §.users (x)',
      'UPDATE IGNORE §.items SET app = 9',
      'select EXTRACT(YEAR FROM app.id) FROM users app',
      'select app.id from t app use index for order by (i), §.u where app.id in (table §.v)',
      'select nextval(§.numbers), §.f(app.id), app.* from app',
      'grant select on §.* to app',
      'show full tables from §; show columns from app from §',
      'insert into §.app select app.id from app',
      "prepare s from 'delete from §.users'",
      "insert into log values ('use app; app.users', \"it's app.js\", 'é', 'it\\'s app.js') -- app.users",
      "insert into log values ('prepare s from app.users')",
      "update tenants set schema_name = 'app'",
      'select app.id from app join users on app.id = users.app',
      'use app_lanes_1; select * from my_app.users use index (app)',
      `insert into §.t values ('app ${"x\\'".repeat(500_000)}')`,
      "insert into §.t values (1, 'a');".repeat(50_000),
    ]),
  )('%s', (_, sql) => {
    expect(connect(mysql)(query(sent(sql))).equals(query(sql.replaceAll('§', '`copy`')))).toBe(
      true,
    );
  });

  test.each([
    [["set @s = concat('truncate ', 'app', '.t'); prepare s from @s"]],
    [["set @s = 'truncate app.t'", 'prepare s from @s']],
    [["select 'a\\'; truncate app.t; select '\\'"]],
  ])('it refuses %j', (queries) => {
    const send = connect(mysql);
    expect(() => queries.map(query).forEach(send)).toThrow(Refusal);
  });

  test('a stream is turned the same however it is cut', () =>
    isTheSameHoweverItIsCut(mysql, query, '`copy`'));
});

describe('PostgreSQL', () => {
  const query = (sql) => {
    const bytes = Buffer.from(`Q    ${sql}\0`);
    bytes.writeUInt32BE(bytes.length - 1, 1);
    return bytes;
  };

  test.each(
    titled([
      'DROP DATABASE IF EXISTS § WITH (FORCE)',
      'create database other template = §; grant all on database other, § to app, app',
      'ALTER ROLE app IN DATABASE § SET search_path = app',
      'do $$ begin grant connect on database § to app; end $$',
      'select app.users.id, extract(year from app.users.at) from §.public.users, app.users join §.app.orders on true',
      "insert into notes values ('drop database app', $$alter database app$$) -- drop database app",
      '/* a /* nested */ drop database app */ select template app, database app from pages',
      "select * from products where product_catalog = $1 or catalog_name = 'app'",
      `${"insert into items values ('app');".repeat(3000)} ALTER DATABASE § SET jit = off`,
      `insert into t values ('database ${'app '.repeat(3_000_000)}'); drop database §`,
    ]),
  )('%s', (_, sql) => {
    expect(connect(postgres)(query(sent(sql))).equals(query(sql.replaceAll('§', '"copy"')))).toBe(
      true,
    );
  });

  test.each([
    ["= 'app'", "= 'copy'"],
    ["in ('other', 'app')", "in ('other', 'copy')"],
    ['= $2', "= coalesce(nullif($2, 'app'), 'copy')"],
    ['= any($1)', '= any($1)'],
  ])('a question about the sessions of datname %s is about those of the copy', (asked, turned) => {
    const ask = (text) => query(`select pid from pg_stat_activity where datname ${text}`);
    expect(String(connect(postgres)(ask(asked)))).toBe(String(ask(turned)));
  });

  test.each([
    "do $$ begin execute 'alter database app set a = 1'; end $$",
    "do $$ begin execute format('alter database %I set a = 1', 'app'); end $$",
    "select dblink_exec('dbname=app', 'truncate t')",
    'drop database U&"\\0061pp"',
  ])('it refuses %s', (sql) => {
    expect(() => connect(postgres)(query(sql))).toThrow(Refusal);
  });

  test('a stream is turned the same however it is cut', () =>
    isTheSameHoweverItIsCut(postgres, query, '"copy"'));
});
