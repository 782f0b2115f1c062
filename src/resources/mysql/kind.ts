import { databaseKind } from '../database/kind';
import { wire } from './wire';

export const kind = databaseKind({
  type: 'mysql',
  scheme: /^(mysql2?|mariadb):\/\//i,
  wire,
  connect: (url) => (require('./server') as typeof import('./server')).MysqlServer.connect(url),
});
