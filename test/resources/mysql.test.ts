import { mysqlAppsOn, SCHEMA, writer } from '../support/databases';
import { useMysql } from '../support/mysql';
import { keepsThePromises } from './conformance';
import { copiesFaithfully } from './mysql-copies';

// Names ignore letter case on macOS and Windows.
const apps = mysqlAppsOn(useMysql(['--lower-case-table-names=1', '--federated']));
const { server, create, test } = apps;

test('with the binary log on, a trigger needs the setting that it names', async () => {
  const project = await create({ 'a.test.js': writer() }, { schema: SCHEMA });
  await server.query(
    'create trigger t before insert on items for each row set @seen = 1',
    project.database,
  );
  await server.query(/SET GLOBAL .*/.exec((await project.jest()).messages.a)[0]);
  await project.pass();
});

describe('with that setting', () => {
  beforeEach(() => server.query('set global log_bin_trust_function_creators = 1'));
  keepsThePromises(apps);
  copiesFaithfully(apps);
});
