import { execFileSync } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { KINDS } from '../../src/resources/kinds';
import { SCHEMA, writer } from '../support/databases';
import { files } from '../support/project';

const LARGE = {
  postgres:
    "create table large as select n as id, repeat('x', 1000) as text from generate_series(1, 40000) n",
  mysql: `create table digits (n int); insert into digits values ${[...Array(200).keys()].map((n) => `(${n})`)};
    create table large as select a.n * 200 + b.n as id, repeat('x', 1000) as text from digits a, digits b;
    analyze table large`,
};

/** The check of an original, and of the room for its copies. */
export function checksTheOriginal({ type, server, create, client, limitConnections }) {
  const fingerprint = ({ url }) =>
    KINDS[type]().resource({ url, copy: true }).standIns.fingerprint({ resource: 'db', slot: 1 });
  const run = ({ database }, sql) => {
    const [program, ...args] = client(database);
    execFileSync(program, [...args, sql], { stdio: 'pipe' });
  };

  test("with nothing patched, the fingerprint shows each write of the server's own client", async () => {
    const project = await create({}, { schema: SCHEMA });
    const writes = [
      ["insert into items values ('more')", /items.* was changed/],
      ["update items set name = 'SEED' where name = 'seed'", /items.* was changed/],
      ["delete from items where name = 'more'", /items.* was changed/],
      ['truncate items', /items.* was changed/],
      ['alter table items add id int', /(schema|items.*) was changed/],
      ['create index by_id on items (id)', /(schema|items.*) was changed/],
      ['create view names as select name from items', /schema was changed|names` was added/],
      ['create table more (id int)', /more.* was added/],
      ['drop table more', /more.* was removed/],
      type === 'postgres'
        ? [`alter role postgres in database ${project.database} set jit = off`, /a setting/]
        : [`alter database ${project.database} collate utf8mb4_bin`, /collation/],
      [`${type === 'postgres' ? 'vacuum freeze analyze' : 'analyze table'} items`, /^$/],
      ['select * from items for update', /^$/],
    ];
    for (const [sql, expected] of writes) {
      const taken = await fingerprint(project);
      run(project, sql);
      expect([sql, String(await taken.changes())]).toEqual([sql, expect.stringMatching(expected)]);
    }
  });

  test('it also shows a write to a table that is too large to read', async () => {
    const project = await create({}, { schema: LARGE[type] });
    // MySQL counts whole seconds.
    await sleep(1100);
    const taken = await fingerprint(project);
    expect(await taken.changes()).toEqual([]);
    run(project, "update large set text = repeat('y', 1000) where id = 7");
    await sleep(100);
    expect(await taken.changes()).toEqual([expect.stringMatching(/large.* was changed/)]);
  });

  test('a run in which a shell script has reached the original says so, and fails if it is told to', async () => {
    const project = await create(
      { 'a.test.js': writer("require('child_process').execFileSync('sh', ['seed.sh']);") },
      { schema: SCHEMA, options: 'onOriginalChange: process.env.ON_CHANGE' },
    );
    const line = [...client(project.database), "insert into items values ('x')"];
    project.write({ 'seed.sh': line.map((word) => JSON.stringify(word)).join(' ') });
    const runWith = async (ON_CHANGE) => {
      const { code, stderr } = await project.jest([], { env: { ON_CHANGE } });
      await server.query("delete from items where name = 'x'", project.database);
      return [code, /original of "db" changed.*items[^]*cannot tell who/.test(stderr)];
    };
    expect([await runWith(), await runWith('fail'), await runWith('ignore')]).toEqual([
      [0, true],
      [1, true],
      [0, false],
    ]);
  });

  test('too few connections give fewer slots, or none, with the figures', async () => {
    const project = await create(files('a', 4, writer()), {
      schema: SCHEMA,
      options: 'capacity: 4',
    });
    await server.query(limitConnections(project.user, 7));
    expect((await project.pass(['-w4'])).stderr).toMatch(
      /"db" gets 2 slots instead of 4\. The server allows this user 7 more connections/,
    );
    await server.query(limitConnections(project.user, 2));
    const { results, messages } = await project.jest(['-w4']);
    expect(messages.a1).toMatch(/no room for a slot of "db"\. .* 2 more connections/);
    expect([results.numFailedTestSuites, results.numTotalTestSuites]).toEqual([4, 4]);
  });
}
