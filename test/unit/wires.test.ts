// What each kind sends in place of a client's bytes, and shows it in place of the server's. No server runs.
import { Duplex } from 'node:stream';
import fc from 'fast-check';
import { BYSTANDER } from '../../src/resources/kind';
import { kindOf } from '../../src/resources/kinds';

const TO = { host: 'localhost', port: 7000 };
const COPY = 'shop_lanes_0123456789ab_1';
const bytes = (text) => Buffer.from(text, 'latin1');

/** A holder's connection. Texts are latin1, and a refusal comes back as its message. */
function connect(type, standIns) {
  const seen = [];
  const reach = kindOf(type).reach({
    ...BYSTANDER,
    slots: () => [{ resource: 'it', slot: 1, type, standIns }],
    mayHold: () => true,
    refuse: (problem) => new Error(problem),
    recognise: (login) => seen.push(login),
  });
  const socket = Object.assign(new Duplex({ read() {} }), { bytesWritten: 0 });
  reach.enter();
  reach.connect(TO, socket);
  return {
    seen,
    send(text) {
      const sent = reach.write(bytes(text), TO, socket) ?? bytes(text);
      socket.bytesWritten += text.length;
      return sent instanceof Error ? sent.message : Buffer.concat([sent].flat()).toString('latin1');
    },
    receive(text) {
      socket.push(bytes(text));
      return socket.read()?.toString('latin1');
    },
  };
}

const toDatabase = (type) =>
  connect(type, { database: { name: COPY, base: 'shop', port: TO.port } });

/** However a client cuts its bytes into writes, the server gets the same. */
function expectInAnyPieces(open, text, expected) {
  const property = fc.property(fc.array(fc.nat(text.length), { maxLength: 6 }), (cuts) => {
    const edges = [...new Set([0, ...cuts, text.length])].sort((a, b) => a - b);
    const { send } = open();
    expect(
      edges
        .slice(1)
        .map((end, at) => send(text.slice(edges[at], end)))
        .join(''),
    ).toBe(expected);
  });
  fc.assert(property, { seed: 28, numRuns: 50 });
}

describe('PostgreSQL', () => {
  const int32 = (value) => String.fromCharCode(0, 0, value >> 8, value & 255);
  const message = (type, body) => type + int32(body.length + 4) + body;
  const login = (database) => message('', `\0\x03\0\0user\0app\0database\0${database}\0\0`);
  const query = (sql) => message('Q', `${sql}\0`);
  const row = (...values) =>
    message(
      'D',
      `\0${String.fromCharCode(values.length)}${values.map((each) => int32(each.length) + each).join('')}`,
    );
  const loggedIn = (database = 'shop') => {
    const connection = toDatabase('postgres');
    connection.send(login(database));
    return connection;
  };

  test.each([
    ['shop', login(COPY)],
    ['other', login('other')],
    [COPY.replace(/1$/, '2'), expect.stringContaining('belongs to another slot')],
  ])('a login to %s', (database, expected) => {
    const { send, seen } = toDatabase('postgres');
    expect(send(login(database))).toEqual(expected);
    expect(seen).toEqual([{ type: 'postgres', user: 'app', database }]);
  });

  test.each([
    'drop database if exists §',
    'create database other template §',
    'alter role web in database § set search_path = x',
    'grant connect on database other, § to web',
    'select * from §.public.users',
    'do $$ begin alter database § set work_mem = 64; end $$',
    "select shop from shop.users where name = 'shop' -- drop database shop",
    "insert into notes values ('drop database shop')",
  ])('%s names the copy at each §, and nowhere else', (sql) => {
    expect(loggedIn().send(query(sql.replace('§', 'shop')))).toBe(
      query(sql.replace('§', `"${COPY}"`)),
    );
  });

  test('a question about the catalog asks about the copy, also when it is prepared', () => {
    const parse = (name) =>
      message('P', `s1\0select 1 from pg_database where datname = '${name}'\0\0\0`);
    expectInAnyPieces(loggedIn, parse('shop') + query('select 1'), parse(COPY) + query('select 1'));
  });

  test.each([
    "do $$ begin execute 'drop database ' || 'shop'; end $$",
    "select dblink_exec('dbname=shop', 'delete from items')",
  ])('%s is refused', (sql) => {
    expect(loggedIn().send(query(sql))).toContain("can't replace it with the slot's copy");
  });

  test("replies have the original's name, unless the client asked for the copy", () => {
    const error = (name) => message('E', `Mdatabase "${name}" is in use\0\0`);
    const replies = (name) => row('1', name) + row(`near ${COPY}`) + error(name);
    expect(loggedIn().receive(replies(COPY))).toBe(replies('shop'));
    expect(loggedIn(COPY).receive(replies(COPY))).toBe(replies(COPY));
  });
});

describe('MySQL', () => {
  const packet = (number, body) => String.fromCharCode(body.length, 0, 0, number) + body;
  const login = (database, flags = '\x08\x02') =>
    packet(1, `${flags.padEnd(32, '\0')}app\0\x02pw${database}\0plugin\0`);
  const query = (sql) => packet(0, `\x03${sql}`);
  const loggedIn = (flags?) => {
    const connection = toDatabase('mysql');
    connection.send(login('shop', flags));
    return connection;
  };

  test('a login and a change of database go to the copy', () => {
    const { send, seen } = toDatabase('mysql');
    expect([send(login('shop')), send(packet(0, '\x02shop'))]).toEqual([
      login(COPY),
      packet(0, `\x02${COPY}`),
    ]);
    expect(seen[0]).toEqual({ type: 'mysql', user: 'app', database: 'shop' });
  });

  test('so do statements, and an alias of the same name stays', () => {
    const statements = (name) =>
      query(`drop table ${name}.a, ${name}.b`) + query('select shop.id from users shop');
    expectInAnyPieces(loggedIn, statements('shop'), statements(`\`${COPY}\``));
  });

  test('a named lock belongs to the slot', () => {
    expect(loggedIn().send(query("select get_lock('migrate', 0)"))).toMatch(
      /get_lock\(.*lanes.*'migrate'/,
    );
  });

  test("replies have the original's name", () => {
    const replies = (name) =>
      packet(2, String.fromCharCode(name.length) + name) +
      packet(1, `\xffTable '${name}.a' doesn't exist`);
    const { send, receive } = loggedIn();
    send(query('select database()'));
    expect(receive(replies(COPY))).toBe(replies('shop'));
  });

  test('the greeting offers no compression, and a client that compresses anyway is refused', () => {
    const greeting = (flags) => packet(0, `\n8.4\0${'.'.repeat(13)}${flags}\0\0\0\0\0\0`);
    expect(toDatabase('mysql').receive(greeting('\x28'))).toBe(greeting('\x08'));
    expect(loggedIn('\x28\x02').send(query('select 1'))).toContain('Turn compression off');
  });
});

describe('Redis', () => {
  const command = (line) => {
    const words = line.split(' ');
    return `*${words.length}\r\n${words.map((word) => `$${word.length}\r\n${word}\r\n`).join('')}`;
  };
  const open = () => connect('redis', { keyspace: { ...TO, numbers: { 0: 15, 1: 14 }, user: '' } });
  const inUse = () => {
    const connection = open();
    connection.send(command('GET first'));
    return connection;
  };

  test("a connection moves to the slot's number before its first command, and the client hears nothing of that", () => {
    const { send, seen } = open();
    expect(send(command('PING'))).toBe(command('PING'));
    const sent = send(command('GET a'));
    expect(
      sent.endsWith(command('CLIENT REPLY SKIP') + command('SELECT 15') + command('GET a')),
    ).toBe(true);
    expect(seen).toEqual([{ type: 'redis', user: '', database: '0' }]);
  });

  test.each([
    ['SELECT 1', 'SELECT 14'],
    ['MOVE a 1', 'MOVE a 14'],
    ['SWAPDB 0 1', 'SWAPDB 15 14'],
    ['COPY a b DB 1', 'COPY a b DB 14'],
    ['SET SELECT 1', 'SET SELECT 1'],
  ])('%s is sent as %s', (given, expected) => {
    expectInAnyPieces(inUse, command(given), command(expected));
  });

  test.each(['FLUSHDB', 'FLUSHALL'])('%s becomes a script that deletes keys', (name) => {
    expect(inUse().send(command(name))).toMatch(/^(?![^]*flush)[^]*EVAL[^]*(unlink|del)/i);
  });

  test("a channel is the slot's own, and the client sees the name that it gave", () => {
    const { send, receive } = inUse();
    const [, inSlot] = /\n(\S+news)\r/.exec(send(command('SUBSCRIBE news')));
    expect(send(command('PUBLISH news hello'))).toBe(command(`PUBLISH ${inSlot} hello`));
    expect(receive(command(`message ${inSlot} hello`))).toBe(command('message news hello'));
  });

  test.each([
    ['SELECT 2', 'which the slot has no copy of'],
    ['SHUTDOWN', 'would affect all slots'],
    ['CLIENT KILL TYPE normal', 'would affect all slots'],
    ['FT.SEARCH index word', 'search indexes belong to the whole server'],
  ])('%s is refused', (given, cause) => {
    expect(inUse().send(command(given))).toContain(cause);
  });
});

test.each([
  ['CREATE ROLE web NOLOGIN', true],
  ['-- The role.\n  alter user web set search_path = app', true],
  ['select 1; grant reader, "writer" to web', true],
  ["do $$ begin if not found then execute 'create role web'; end if; end $$", true],
  ["do $$ begin execute format('drop role %I', name); end $$", true],
  ["insert into audit values (1, 'create user')", false],
  ['grant select on items to web', false],
  ['create table users (role text)', false],
])('whether %j changes the whole PostgreSQL server: %s', (sql, expected) => {
  expect(require('../../src/resources/postgres/wire').wire.serverWide.changes.test(sql)).toBe(
    expected,
  );
});
