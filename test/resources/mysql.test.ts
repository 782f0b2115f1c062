import { POOL, SCHEMA, useMysqlApps, writer } from '../support/databases';
import { file } from '../support/project';
import { keepsThePromises } from './conformance';

const apps = useMysqlApps();
const { server, create, test } = apps;

keepsThePromises(apps);

const SHOP = `alter database NAME collate utf8mb4_bin;
  set sql_mode = 'NO_AUTO_VALUE_ON_ZERO';
  create sequence numbers start with 100 nocache;
  create table users (id int auto_increment primary key, name varchar(20) unique, note text invisible,
    loud varchar(20) as (upper(name)) stored) collate latin1_german1_ci;
  create table a_orders (number int default nextval(NAME.numbers), user_id int, total int check (total > 0),
    foreign key (user_id) references NAME.users (id) on delete cascade) comment 'of NAME.users';
  create table log (line text, at timestamp default current_timestamp);
  create table NAME (id int);
  insert into users (id, name, note) values (0, 'root', 'hidden'), (1, 'ann', null), (7, 'gone', null);
  delete from users where id = 7;
  insert into a_orders (user_id, total) values (1, 5);
  set sql_mode = 'PIPES_AS_CONCAT';
  create function shout(word text) returns text deterministic return word || '!';
  set sql_mode = default;
  create procedure add_user(who text) insert into \`NAME\`.users (name) values (who);
  create procedure wipe() execute immediate 'delete from NAME.a_orders';
  create view z_names as select shout(name) as name from NAME.users;
  create view a_count as select count(*) as users, (select count(NAME.id) from NAME) as others from z_names;
  create table temporary_one (id int); create view broken as select id from temporary_one; drop table temporary_one;
  create trigger z_first after insert on users for each row insert into NAME.log (line) values ('first NAME.log');
  create trigger a_second after insert on users for each row insert into log (line) values ('second');
  create event nightly on schedule every 1 day disable do delete from NAME.log;`;

test('a copy has all that the original has, and nothing in it points back', async () => {
  const body = `const base = process.env.BASE;
    await query("call add_user('bob')");
    await query('insert into a_orders (user_id, total) values (8, 1)');
    expect(await query('select id, loud, note from users order by id')).toEqual([
      { id: 0, loud: 'ROOT', note: 'hidden' }, { id: 1, loud: 'ANN', note: null }, { id: 8, loud: 'BOB', note: null }]);
    expect(await query('select number from a_orders order by 1')).toEqual([{ number: 100 }, { number: 101 }]);
    expect(await query('select line from log')).toEqual([{ line: 'first ' + base + '.log' }, { line: 'second' }]);
    expect(await query('select * from a_count')).toEqual([{ users: 3, others: 0 }]);
    expect(await query("select * from z_names where name like 'b%'")).toEqual([{ name: 'bob!' }]);
    await expect(query('insert into a_orders (user_id, total) values (99, 1)')).rejects.toThrow(/foreign key/);
    await expect(query('insert into a_orders (user_id, total) values (1, 0)')).rejects.toThrow(/CONSTRAINT/);
    await query('call wipe()');
    expect(await query('select * from a_orders')).toEqual([]);
    expect(await query('select @@collation_database as name')).toEqual([{ name: 'utf8mb4_bin' }]);
    expect((await query('show create table users'))[0]['Create Table']).toContain('latin1_german1_ci');
    expect((await query('show create event nightly'))[0]['Create Event']).not.toContain(base + '.');`;
  const project = await create(
    { 'a.test.js': file(`// @resource db\n${POOL}`, body) },
    { schema: SCHEMA },
  );
  const { database, url } = project;
  const client = await require('mysql2/promise').createConnection({
    uri: url,
    multipleStatements: true,
  });
  await client.query(SHOP.replaceAll('NAME', database));
  const state = () =>
    server.query('checksum table users, a_orders, log; select * from numbers', database);
  const before = await state();
  await client.query('begin; update users set note = null');
  await project
    .pass([], { env: { BASE: database } })
    .finally(() => client.query('rollback').then(() => client.end()));
  expect(await state()).toEqual(before);
});

test('a holder may not move to the base database with USE', async () => {
  const project = await create(
    { 'a.test.js': writer('await query("USE `" + process.env.BASE + "`");') },
    { schema: SCHEMA },
  );
  const { messages } = await project.jest([], { env: { BASE: project.database } });
  expect(messages.a).toContain('which all slots share');
});

test('a user who may not make copies is told the grant', async () => {
  const project = await create({ 'a.test.js': writer() }, { schema: SCHEMA });
  const pattern = `\`${project.database}\\_lanes\\_%\`.*`;
  await server.query(`revoke all on ${pattern} from ${project.database}`);
  expect((await project.jest()).messages.a).toContain(`GRANT ALL ON ${pattern} TO`);
});
