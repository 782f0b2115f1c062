import { useMysqlApps } from '../support/databases';
import { keepsThePromises } from './conformance';
import { copiesFaithfully } from './mysql-copies';

const apps = useMysqlApps();

keepsThePromises(apps);
copiesFaithfully(apps);
