import type { Kind } from '../kind';
import { databaseIn } from './messages';
import { Transactions } from './transactions';

/** It has no slots. `discover` tells its databases apart, and a holder's transaction ends with its file. */
export const kind: Kind = {
  service: {
    type: 'mongodb',
    ports: { mongodb: 27017 },
    ownDatabases: ['admin', 'config', 'local'],
  },
  widen: async () => undefined,
  reach({ recognise }) {
    const transactions = new Transactions();
    return {
      write(data, to, socket) {
        transactions.write(data, to, socket);
        const database = recognise && databaseIn(data);
        if (database) recognise({ type: 'mongodb', user: '', database }, to);
      },
      lastWords: (socket) => transactions.lastWords(socket),
    };
  },
};
