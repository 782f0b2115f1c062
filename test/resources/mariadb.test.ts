// What does not depend on the server's make is in mysql.test.ts alone.
import { mysqlAppsOn } from '../support/databases';
import { useMariaDb } from '../support/mysql';
import { checksTheOriginal } from './database-originals';
import { copiesFaithfully } from './mysql-copies';
import { turnsEachStatement } from './statements';

const apps = mysqlAppsOn(useMariaDb());

copiesFaithfully(apps);
checksTheOriginal(apps);
turnsEachStatement(apps);
