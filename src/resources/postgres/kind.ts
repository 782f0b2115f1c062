import { databaseKind } from '../database/kind';
import { wire } from './wire';

export const kind = databaseKind({
  type: 'postgres',
  ports: { postgres: 5432, postgresql: 5432 },
  socket: /\.s\.PGSQL\.\d+$/,
  variables: /^(?!.*(MYSQL|MARIA|MONGO|REDIS)).*(DB|DATABASE|PG|POSTGRES|SQL|TYPEORM)/i,
  clientVariables: /^PG(HOST|PORT|USER|PASSWORD)$/,
  ownDatabases: ['postgres', 'template1'],
  foreignClients: /^(psql|pg_(dump|restore)|pg-native|libpq)$|prisma|query.engine/,
  wire,
  connect: (url, copies) =>
    (require('./server') as typeof import('./server')).PostgresServer.connect(url, copies),
  inspect: (url) => (require('./inspector') as typeof import('./inspector')).inspect(url),
});
