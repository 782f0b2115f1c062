import { databaseKind } from '../database/kind';
import { wire } from './wire';

export const kind = databaseKind({
  type: 'mysql',
  scheme: /^(mysql2?|mariadb):\/\//i,
  foreignClients: /^(mysql|mariadb)(-?dump)?$|prisma|query.engine/,
  wire,
  connect: (url, copies) =>
    (require('./server') as typeof import('./server')).MysqlServer.connect(url, copies),
  inspect: (url) => (require('./inspector') as typeof import('./inspector')).inspect(url),
});
