import { labelOf, withoutPasswords, wordsOf } from '../../src/support/passwords';
import { describeServer } from '../../src/support/urls';

test.each([
  ['postgres://me:hunter2@db:5432/app', 'db:5432/app'],
  ['postgres://db:5432/app?user=me@srv&password=hunter2', 'db:5432/app'],
  ['postgres://db/app?password=x@hunter2&user=me', 'db/app'],
  ["postgres://db/app?password=x'y hunter2", 'db/app'],
  ['postgres://me@srv:hunter2@db/app', 'db/app'],
  ['postgres://me:x@hunter2@db/app', 'db/app'],
  ['postgres://me:x hunter2@db/app', 'db/app'],
  ['postgres://me:hunter2@/app?host=/run/postgresql', '/app'],
  ['postgres://me:hunter2?x@db/app', 'an invalid URL'],
  ['postgres://me:12/hunter2@db/app', 'an invalid URL'],
  ['postgres://me:12#hunter2@db/app', 'an invalid URL'],
  ['postgres://me:12?a=hunter2@db/app', 'an invalid URL'],
])('%s is shown without its password', (url, server) => {
  expect(describeServer(url)).toBe(server);
  expect(withoutPasswords(url)).not.toContain('hunter2');
});

test.each([
  ['PGPASSWORD=hunter2 psql', 'psql'],
  ["PGPASSWORD='a hunter2/x' MORE=\"b hunter2\" /usr/bin/psql -c 'select 1'", 'psql ...'],
  ['env MYSQL_PWD=hunter2 mysql', 'env ...'],
  ['mysql -phunter2 app', 'mysql ...'],
  ['redis-cli auth hunter2', 'redis-cli ...'],
  ['psql postgres://me:hunter2@db/app', 'psql ...'],
  ['npm run db:migrate', 'npm run db:migrate'],
])('the command %s is shown as %s', (line, label) => {
  expect(labelOf(wordsOf(line))).toBe(label);
  expect(withoutPasswords(`Command failed: ${line}\nno route`)).toBe(
    `Command failed: ${label}\nno route`,
  );
});
