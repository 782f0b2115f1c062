import { createConnection } from 'mysql2/promise';
import { POOL, SCHEMA, writer } from '../support/databases';
import { config, file } from '../support/project';

const MARIADB = {
  run: (text) => `execute immediate ${text}`,
  sequence: 'create sequence numbers start with 100 nocache',
  number: 'int default nextval(NAME.numbers)',
  federate: "install soname 'ha_federatedx'",
  readRoutines: 'select on mysql.proc',
};

const MYSQL = {
  run: (text) => `begin set @text = ${text}; prepare run from @text; execute run; end`,
  sequence: 'create table numbers (id int)',
  number: 'int auto_increment primary key',
  federate: 'do 0',
  readRoutines: 'show_routine on *.*',
};

const shopIn = ({ run, sequence, number }) => `alter database NAME collate utf8mb4_bin;
  set sql_mode = 'NO_AUTO_VALUE_ON_ZERO';
  ${sequence};
  create table users (id int auto_increment primary key, name varchar(20) unique, note text invisible,
    loud varchar(20) as (upper(name)) stored) collate latin1_german1_ci;
  create table a_orders (number ${number}, user_id int, total int check (total > 0),
    foreign key (user_id) references NAME.users (id) on delete cascade) auto_increment 100 comment 'of NAME.users';
  create table log (line text, at timestamp default current_timestamp);
  create table NAME (id int);
  insert into users (id, name, note) values (0, 'root', 'hidden'), (1, 'ann', null), (7, 'gone', null);
  delete from users where id = 7;
  insert into a_orders (user_id, total) values (1, 5);
  set sql_mode = 'PIPES_AS_CONCAT';
  create function shout(word text) returns text deterministic return word || '!';
  set sql_mode = default;
  create procedure add_user(who text) insert into \`NAME\`.users (name) values (who);
  create procedure wipe() ${run("'delete from NAME.a_orders'")};
  create view z_names as select shout(name) as name from NAME.users;
  create view a_count as select count(*) as users, (select count(NAME.id) from NAME) as others from z_names;
  create table temporary_one (id int); create view broken as select id from temporary_one; drop table temporary_one;
  create trigger z_first after insert on users for each row insert into NAME.log (line) values ('first NAME.log');
  create trigger a_second after insert on users for each row insert into log (line) values ('second');
  create event nightly on schedule every 1 day disable do delete from NAME.log;`;

/** What only mysql() has to see to. */
export function copiesFaithfully({ server, create }) {
  const dialect = server.isMariaDb ? MARIADB : MYSQL;
  const { run, federate } = dialect;

  /** A project whose base has this too, with NAME for its name. */
  async function createWith(sql, body = '', settings = {}) {
    const project = await create({ 'a.test.js': writer(body) }, { schema: SCHEMA, ...settings });
    await server.query(sql.replaceAll('NAME', project.database), project.database);
    await server.query(`grant ${dialect.readRoutines} to ${project.database}`);
    project.env.BASE = project.database;
    return project;
  }
  const rowsOfBase = ({ database }) => server.query('select * from items', database);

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
    await expect(query('insert into a_orders (user_id, total) values (1, 0)')).rejects.toThrow(/CONSTRAINT|Check constraint/);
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
    const client = await createConnection({
      uri: url,
      multipleStatements: true,
      allowPublicKeyRetrieval: true,
    });
    await client.query(shopIn(dialect).replaceAll('NAME', database));
    const state = () =>
      server.query('checksum table users, a_orders, log; select * from numbers', database);
    const before = await state();
    await client.query('begin; update users set note = null');
    await project
      .pass([], { env: { BASE: database } })
      .finally(() => client.query('rollback').then(() => client.end()));
    expect(await state()).toEqual(before);
  });

  test("statements that name the base, as a schema's script does, reach the copy", async () => {
    const body = `const { BASE } = process.env;
      await query(\`CREATE DATABASE IF NOT EXISTS \${BASE}; USE \${BASE}; DELETE FROM items\`);
      await query(\`create table \${BASE}.more (id int); insert into \${BASE}.items values ('\${BASE}.items')\`);
      expect(await query('select * from items')).toEqual([{ name: BASE + '.items' }]);
      expect(await query(\`select 1 from information_schema.tables where table_schema = '\${BASE}'\`)).toHaveLength(2);`;
    const project = await createWith('do 0', body);
    await project.pass();
    expect(await rowsOfBase(project)).toEqual([{ name: 'seed' }]);
  });

  test('so do one of 17 MB, a prepared one, one with an attribute, and a client that asks for compression', async () => {
    const body = `const { BASE, DIRECT_URL: uri } = process.env;
      const client = await require('mysql2/promise').createConnection({ uri, compress: true, allowPublicKeyRetrieval: true });
      const rows = async (...query) => (await client.query(...query))[0];
      await client.query('USE ' + BASE);
      await client.query(\`create table \${BASE}.large (text longtext)\`);
      await client.query(\`insert into \${BASE}.large values ('\${'x'.repeat(17 * 2 ** 20)}')\`);
      await client.query({ sql: \`delete from \${BASE}.items\`, attributes: { note: "it's", count: 39 } });
      expect(await rows('select length(text) as n from large union all select count(*) from items')).toEqual([{ n: 17 * 2 ** 20 }, { n: 0 }]);
      expect((await rows('show tables')).map((row) => row['Tables_in_' + BASE])).toEqual(['items', 'large']);
      expect((await client.execute('select database() as name from information_schema.tables where table_schema = ?', [BASE]))[0])
        .toEqual([{ name: BASE }, { name: BASE }]);
      await expect(rows('select * from missing')).rejects.toThrow(\`'\${BASE}.missing'\`);`;
    const project = await createWith('set global max_allowed_packet = 67108864', body);
    await project.pass([], { env: { DIRECT_URL: project.url } });
    expect(await rowsOfBase(project)).toEqual([{ name: 'seed' }]);
  });

  test('each slot has named locks of its own, also in its routines', async () => {
    const body = `expect(await query("SELECT GET_LOCK('migrate', 0)")).toEqual([{ "GET_LOCK('migrate', 0)": 1 }]);
      await meet('locked', 2);
      const other = require('./pool')(process.env.DATABASE_URL);
      expect(await other("select get_lock(concat('mig', 'rate'), 0) as got, is_free() as free")).toEqual([{ got: 0, free: 0 }]);`;
    const project = await createWith(
      "create function is_free() returns int deterministic return is_free_lock('migrate')",
      body,
      { options: 'capacity: 2' },
    );
    project.write({ 'b.test.js': writer(body) });
    await project.pass(['-w2']);
  });

  test('a user who may not make copies is told the grant', async () => {
    const project = await create({ 'a.test.js': writer() }, { schema: SCHEMA });
    const pattern = `\`${project.database}\\_lanes\\_%\`.*`;
    await server.query(`revoke all on ${pattern} from ${project.database}`);
    expect((await project.jest()).messages.a).toContain(`GRANT ALL ON ${pattern} TO`);
  });

  test('the grant that it gives works for a long name', async () => {
    const project = await create(
      { 'a.test.js': writer() },
      { schema: SCHEMA, ending: '_of_a_shop_with_a_long_name_test' },
    );
    const [grant] = /GRANT ALL ON \S+ TO /.exec((await project.jest()).messages.a);
    await server.query(grant + project.user);
    await project.pass();
  });

  test('values and defaults that the server cannot spell are the same in a copy', async () => {
    const project = await createWith(
      `create table owners (id int primary key); insert into owners values (1);
    create table odd (id int auto_increment primary key, vote enum('no', '👍'), face varchar(4) default '🙂',
      bytes binary(4) default 0xFF00FE80, owner int, foreign key (owner) references owners (id)) charset utf8mb4 auto_increment 7;
    insert into odd (vote) values ('👍'), ('no'); delete from odd where id = 8;`,
      `await query("insert into odd (vote) values ('👍')");
    expect(await query('select id, vote, face, hex(bytes) as bytes from odd')).toEqual(
      [7, 9].map((id) => ({ id, vote: '👍', face: '🙂', bytes: 'FF00FE80' })));
    await expect(query('insert into odd (owner) values (2)')).rejects.toThrow(/foreign key/);`,
    );
    await project.pass();
  });

  test('a user who cannot see the triggers is told the grant', async () => {
    const project = await createWith('revoke trigger on NAME.* from NAME');
    expect((await project.jest()).messages.a).toContain(
      `GRANT TRIGGER ON \`${project.database}\`.* TO`,
    );
  });

  test('no row is written through a table that shows those of others', async () => {
    const project = await createWith(
      `${federate}; create database NAME_real; grant all on NAME_real.* to NAME;
    create table NAME_real.t (id int) engine myisam; insert into NAME_real.t values (1), (2), (3);
    create table far (id int) engine federated connection '${server.url('NAME_real')}/t';
    create table merged (id int) engine merge union (NAME_real.t) insert_method last;
    create table part (id int) engine myisam; insert into part values (1);
    create table whole (id int) engine merge union (part) insert_method last;`,
      `for (const [table, rows] of Object.entries({ far: 3, merged: 3, whole: 1 })) {
      expect(await query('select * from ' + table)).toHaveLength(rows);
    }`,
    );
    const { stderr } = await project.pass();
    expect(stderr.match(/`\w+`(?= shows rows that are kept elsewhere)/g).sort()).toEqual([
      '`far`',
      '`merged`',
    ]);
    expect(await server.query(`select * from ${project.database}_real.t`)).toHaveLength(3);
  });

  test('what builds its SQL from texts, or spells the name in capitals, is turned to the copy', async () => {
    const project = await createWith(
      `create procedure wipe(t text) ${run("concat('truncate table NAME.', t)")};
    create procedure later() create table NAME.made_later (id int);`,
      `await query("call wipe('items'); call later(); select * from made_later");
    expect(await query('select * from items')).toEqual([]);`,
    );
    const shouted = project.database.toUpperCase();
    await server.query(`create procedure shout() delete from ${shouted}.items`, project.database);
    project.write({ 'b.test.js': writer("await query('call shout()');") });
    await project.pass(['-i']);
    expect(await rowsOfBase(project)).toHaveLength(1);
  });

  test.each([
    ['procedure `wipe`', `create procedure wipe() ${run("concat('truncate ', 'NAME', '.items')")}`],
    [
      'table `back`',
      `${federate}; create table back (name text) engine federated connection 'URL/items'`,
    ],
    [
      'trigger `relay`',
      'create trigger relay after insert on items for each row insert into NAME_2.log values (1)',
    ],
  ])('the %s, which would lead a copy to an original, is refused by name', async (what, sql) => {
    const project = await createWith(
      `create database NAME_2; create table NAME_2.log (id int); ${sql.replace('URL', server.url('NAME'))}`,
    );
    const resource = (ending) => `{ type: 'mysql', url: '\${DATABASE_URL}${ending}', copy: true }`;
    project.write(config(`{ resources: { db: ${resource('')}, second: ${resource('_2')} } }`));
    expect((await project.jest()).messages.a).toContain(
      `the ${what} leads to "${project.database}`,
    );
    expect([await rowsOfBase(project), await project.databases()]).toEqual([
      [{ name: 'seed' }],
      [`${project.database}_2`],
    ]);
  });

  test("an event is enabled in a slot's database, and not in the template", async () => {
    const STATUSES =
      'select status as status from information_schema.events where event_schema = database() order by event_name';
    const migrate = `await query('create event a on schedule every 1 day starts now() + interval 1 hour do do 0');
    await query('create event b on schedule every 1 day disable do do 0');`;
    const body = `expect(await query('${STATUSES}')).toEqual([{ status: 'ENABLED' }, { status: 'DISABLED' }]);`;
    const project = await create({ 'a.test.js': writer(body) }, { migrate });
    await project.pass();
    const [template] = await project.databases();
    expect(JSON.stringify(await server.query(STATUSES, template))).not.toContain('"ENABLED');
  });
}
