import { databaseKind } from '../database/kind';
import { wire } from './wire';

export const kind = databaseKind({
  type: 'mysql',
  ports: { mysql: 3306, mysql2: 3306, mariadb: 3306 },
  variables: /^(?!.*(POSTGRES|MONGO|REDIS)).*(DB|DATABASE|SQL|MARIA|TYPEORM)/i,
  ownDatabases: ['mysql'],
  foreignClients: /^(mysql|mariadb)(-?dump)?$|prisma|query.engine/,
  wire,
  connect: (url, copies) =>
    (require('./server') as typeof import('./server')).MysqlServer.connect(url, copies),
  inspect: (url) => (require('./inspector') as typeof import('./inspector')).inspect(url),
});
