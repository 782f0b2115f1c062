import { databaseKind } from '../database/kind';
import { wire } from './wire';

export const kind = databaseKind({
  type: 'postgres',
  scheme: /^postgres(ql)?:\/\//i,
  wire,
  connect: (url, copies) =>
    (require('./server') as typeof import('./server')).PostgresServer.connect(url, copies),
});
