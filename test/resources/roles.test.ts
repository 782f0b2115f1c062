import { mysqlAppsOn, POOL, usePostgresApps } from '../support/databases';
import { useMariaDb } from '../support/mysql';
import { file, files } from '../support/project';

const [postgres, mariaDb] = [usePostgresApps(), mysqlAppsOn(useMariaDb())];

/** Each file's migration creates a role if it is missing. A pause in the server lets them all look first. */
test.each([
  [
    'in one transaction',
    postgres,
    `await query(\`begin; do $$ begin
       if not exists (select from pg_roles where rolname = 'first') then create role first; end if; end $$\`);
     await sleep(400);
     await query('commit');`,
  ],
  [
    'after asking',
    postgres,
    `const [{ count }] = await query("select count(*), pg_sleep(0.3) from pg_roles where rolname = 'second'");
     if (count === '0') await query('create role second');`,
  ],
  [
    'in a child process',
    postgres,
    `await query('select from pg_roles');
     require('child_process').execFileSync(process.execPath, ['migrate.js']);`,
  ],
  [
    'on MariaDB',
    mariaDb,
    `const [{ count }] = await query("select count(*) as count, sleep(0.3) from mysql.user where user = 'fourth'");
     if (count === 0) await query('create user fourth');`,
  ],
])(
  'slots on a new server take turns to create a role %s',
  async (_, { create, server }, migration) => {
    const body = `await query('select 1'); await meet('before', 3); ${migration} await meet('after', 3);`;
    const project = await create(
      {
        ...files('a', 3, file(`// @resource db\n${POOL}`, body)),
        'migrate.js': `${POOL} query(\`do $$ begin if not exists (select from pg_roles where rolname = 'third')
        then perform pg_sleep(0.5); create role third; end if; end $$\`).then(() => process.exit());`,
      },
      { options: 'capacity: 3', jest: { testTimeout: 20_000 } },
    );
    await project.pass(['-w3'], { env: { DATABASE_URL: server.url(project.database) } });
  },
);
