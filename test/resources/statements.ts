// A holder sends generated statements that name the original. A twin database gets the same ones with its
// own name, and nothing in between. The copy has to keep step with the twin, and the original may not move.
import fc from 'fast-check';
import { createConnection } from 'mysql2/promise';
import { Client } from 'pg';
import { BYSTANDER } from '../../src/resources/kind';
import { KINDS } from '../../src/resources/kinds';
import { watchNetwork } from '../../src/watch/network';
import { afterTest } from '../support/resources';

const pick = (...choices) =>
  fc.oneof(...choices.map((each) => (each.generate ? each : fc.constant(each))));
/** A tag for templates whose parts are arbitraries. */
const sql = (texts, ...parts) =>
  fc.tuple(...parts).map((values) => String.raw({ raw: texts }, ...values));
const number = fc.integer({ min: 1, max: 9 });

// § stands for the database. The word shop is anything else that has its name: a table, an alias, a column or a role.
function mysql() {
  const text = pick(
    "'shop'",
    "'shop.items'",
    "'it\\'s shop.items'",
    '"from shop.items; \'"',
    "'a\\\\'",
    "'-- '",
    "'/*'",
    "'é`'",
  );
  const table = (...names) =>
    sql`${pick('', '§.', '§.', '§ . ')}${pick(...names, ...names.map((name) => `\`${name}\``))}`;
  const [items, any] = [table('items'), table('items', 'shop')];
  const alias = pick('shop', 'as shop', '`shop`');
  const value = pick(
    number,
    sql`(select count(shop.id) from ${table('shop')} where shop.id > ${number})`,
    sql`(select count(*) from ${table('fixed')} a join ${table('fixed')} ${alias} on a.id = shop.id, ${table('fixed')} c)`,
    sql`(select max(extract(year from date '2000-01-01' + interval shop.id day)) from ${table('fixed')} ${alias})`,
    sql`length(${text})`,
    sql`§.twice(${number})`,
  );
  const statement = pick(
    sql`${pick('insert', 'insert ignore', 'replace', 'insert low_priority')} ${pick('into', '')} ${items} (id, shop) values (${value}, ${text})`,
    sql`insert into ${any} (id) select shop.id + ${number} from ${table('fixed')} ${alias} on duplicate key update id = 0`,
    sql`update ${pick('', 'ignore', 'low_priority ignore')} ${items} set shop = ${text} where id < ${value}`,
    sql`update ${table('fixed')} f, ${items} ${alias} set shop.shop = ${text} where shop.id = f.id`,
    sql`update ${table('shop')} join ${items} i on i.id = shop.id set i.shop = shop.shop`,
    sql`delete ${pick('', 'quick', 'ignore')} from ${any} where id = ${number}`,
    sql`delete ${pick('shop', 'shop.*')} from ${items} ${alias} straight_join ${table('fixed')} f where shop.id = f.id + ${number}`,
    sql`delete from shop using ${table('fixed')} f left join ${items} ${alias} using (id) where f.id = ${number}`,
    sql`select shop.*, ${value} as v from (${table('shop')} left join ${items} i on i.id = shop.id) order by shop.id, shop.shop, v`,
    sql`with shop as (select id from ${items}) select sum(shop.id) as v from shop`,
    sql`create table if not exists ${table('extra')} ${pick(sql`like ${any}`, sql`as select shop.id from ${table('shop')}`)}`,
    sql`drop table if exists ${table('missing')}, ${table('extra')}`,
    sql`create index shop on ${items} (id)`,
    sql`drop index shop on ${items}`,
    sql`alter table ${table('extra')} alter id set default 1, rename ${pick('to', 'as', '')} ${table('missing')}`,
    sql`truncate ${pick('', 'table')} ${any}`,
    sql`prepare shop from 'delete from ${items} where id = ${number}'; execute shop`,
    sql`set @shop = 'update ${items} set id = id + 1'; prepare run from @shop; execute run`,
    sql`use §`,
    sql`alter ${pick('database', 'schema')} § collate ${pick('utf8mb4_bin', 'utf8mb4_general_ci')}`,
  );
  return {
    statement,
    spaces: [' ', '\n', "/* shop.items' */", " -- it's\n", '# "\n'],
    spell: (name) => [name, `\`${name}\``],
    schema: `create table items (id int, shop text); create table shop like items; create table fixed like items;
      insert into fixed values (1, 'a'), (2, 'b'); insert into items select * from fixed; insert into shop select * from fixed;
      create function twice(n int) returns int deterministic return 2 * n`,
    state:
      `select concat_ws(' ', 'i', id, shop) as line from items union all select concat_ws(' ', 's', id, shop) from shop
      union all select table_name from information_schema.statistics where table_schema = database()
      union all select table_name from information_schema.tables where table_schema = database() order by 1`.replaceAll(
        'select table_name',
        'select convert(table_name using binary)',
      ),
    async connect(uri) {
      const client = await createConnection({
        uri,
        multipleStatements: true,
        allowPublicKeyRetrieval: true,
      });
      client.on('error', () => {});
      afterTest(() => client.destroy());
      const rowsIn = (result) =>
        Array.isArray(result) ? result.map(rowsIn) : (result.affectedRows ?? result);
      return async (text) => rowsIn((await client.query(text))[0]);
    },
  };
}

function postgres() {
  const text = pick(
    "'shop'",
    "'drop database shop'",
    "E'it\\'s; alter database shop'",
    '$$shop.public.items$$',
    "$a$ $$ ' $a$",
    "'a\\'",
    "'--'",
  );
  const items = pick(
    'items',
    'public.items',
    '§.public.items',
    '§ . "public".items',
    '§.shop.items',
    'shop.items',
  );
  const setting = sql`set lock_timeout = ${number}000`;
  const command = pick(
    sql`alter database § ${pick(setting, 'reset all', sql`connection limit 10${number}`)}`,
    sql`alter ${pick('role', 'user')} shop in database § ${setting}`,
    sql`grant ${pick('create', 'temp', 'all')} on database ${pick('§', 'template1, §')} to shop`,
    sql`revoke all on database § from shop`,
    sql`insert into ${items} values (${number}, ${text})`,
    sql`update ${pick('', 'only')} ${items} shop set shop = ${text} where shop.id < ${number}`,
    sql`delete from ${items} where id = ${number}`,
    sql`truncate ${pick('', 'table')} ${items}`,
  );
  const statement = pick(
    command,
    command,
    sql`do $do$ begin ${command}; end $do$`,
    sql`do $do$ begin execute $run$alter database § ${setting}$run$; end $do$`,
    sql`do $do$ begin execute format('alter database %I ${setting}', current_database()); end $do$`,
    sql`comment on database § is ${text}`,
    sql`select shop.items.id, 1 is distinct from shop.items.id as database, 1 as template from shop.items order by 1`,
  );
  return {
    statement,
    spaces: [' ', '\n', "/* /* ' */ database shop */", " -- it's\n"],
    spell: (name) => [name, `"${name}"`, name.toUpperCase()],
    schema:
      'create schema shop; create table items (id int, shop text); create table shop.items (like items)',
    state: `select concat_ws(' ', 'p', id, shop) from items union all select concat_ws(' ', 's', id, shop) from shop.items
      union all select (datacl, datconnlimit, shobj_description(oid, 'pg_database'), array(select setrole || setconfig::text
        from pg_db_role_setting where setdatabase = d.oid order by 1))::text from pg_database d where datname = current_database() order by 1`,
    async connect(url) {
      const client = new Client(url).on('error', () => {});
      await client.connect();
      afterTest(() => client.connection.stream.destroy());
      return async (text) =>
        [await client.query(text)].flat().map(({ rows, rowCount }) => [rows, rowCount]);
    },
  };
}

export function turnsEachStatement({ type, server }) {
  test('a generated statement acts on the copy or is refused, and the original never changes', async () => {
    const { statement, spaces, spell, schema, state, connect } = { mysql, postgres }[type]();
    const names = ['shop', 'shop_copy', 'twin'];
    await server.query(
      type === 'postgres' ? 'create role shop' : 'set global log_bin_trust_function_creators = 1',
    );
    for (const name of names) {
      await server.query(`create database ${name}`);
      await server.query(schema, name);
    }
    // So a statement that only reads the original shows too.
    await server.query(
      `insert into ${type === 'mysql' ? 'fixed' : 'items'} values (3, 'c')`,
      'shop',
    );
    const kind = KINDS[type]();
    const { standIns } = kind.resource({ url: server.url('shop') });
    const original = await standIns.fingerprint({});

    const counts = { passed: 0, failed: 0, refused: 0 };
    const database = { type, base: 'shop', name: 'shop_copy', port: server.port };
    const reach = kind.reach({
      ...BYSTANDER,
      slots: () => [{ resource: 'db', slot: 1, type, standIns: { database } }],
      refuse: () => new Error(`refusal ${++counts.refused}`),
    });
    reach.enter();
    const connectAsHolder = async () => {
      const unwatch = watchNetwork(reach);
      const run = await connect(server.url('shop')).finally(unwatch);
      // Only the holder's own writes are watched.
      return (text) => ((stop) => run(text).finally(stop))(watchNetwork(reach));
    };
    const onTwin = await connect(server.url('twin'));
    let asHolder = await connectAsHolder();

    const scripts = fc.tuple(
      fc.array(statement, { minLength: 1, maxLength: 3 }),
      fc.infiniteStream(fc.nat()),
    );
    for (const [statements, dice] of fc.sample(scripts, { seed: 27, numRuns: 400 })) {
      const roll = (choices) => choices[dice.next().value % choices.length];
      const text = statements.join('; ');
      const spaced = /['"$`]/.test(text) ? text : text.replaceAll(' ', () => roll(spaces));
      const forms = [...spaced.matchAll(/§/g)].map(() => roll([0, 1, 2]));
      const to = (name) => {
        const left = [...forms];
        return spaced.replaceAll('§', () => spell(name).at(left.pop() % spell(name).length));
      };
      const refused = counts.refused;
      const outcomeOf = (running) => running.catch((error) => ({ code: error.code }));
      const ours = await outcomeOf(asHolder(to('shop')));
      if (counts.refused > refused) {
        asHolder = await connectAsHolder();
        continue;
      }
      counts[ours.code ? 'failed' : 'passed']++;
      expect([spaced, ours, await asHolder(state)]).toEqual([
        spaced,
        await outcomeOf(onTwin(to('twin'))),
        await onTwin(state),
      ]);
    }
    expect(await original.changes()).toEqual([]);
    expect(counts.passed).toBeGreaterThan(250);
  });
}
