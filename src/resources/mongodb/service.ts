import type { Service } from '../kind';

export const MONGODB = {
  type: 'mongodb',
  ports: { mongodb: 27017, 'mongodb+srv': 27017 },
  variables: /^(?!.*(POSTGRES|SQL|REDIS)).*(MONGO|DB|DATABASE)/i,
  foreignClients: /^mongo(sh|dump|restore|import|export)?$|prisma|query.engine/,
  namesDatabaseLater: true,
  ownDatabases: ['admin', 'config', 'local'],
} satisfies Service;
