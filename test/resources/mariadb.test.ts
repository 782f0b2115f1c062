// What does not depend on the server's make is in mysql.test.ts alone.
import { mysqlAppsOn } from '../support/databases';
import { useMariaDb } from '../support/mysql';
import { copiesFaithfully } from './mysql-copies';

copiesFaithfully(mysqlAppsOn(useMariaDb()));
