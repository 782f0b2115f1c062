// With MariaDB's own defaults. What does not depend on those is in mysql-8.test.ts alone.
import { useMysqlApps } from '../support/databases';
import { copiesFaithfully } from './mysql-copies';

const apps = useMysqlApps();

copiesFaithfully(apps);
