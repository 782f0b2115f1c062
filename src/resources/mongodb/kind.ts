import type { Kind } from '../kind';
import { Transactions } from './transactions';

/** It has no slots. The runner only sees to it that a holder's transaction ends with its file. */
export const kind: Kind = {
  service: { type: 'mongodb', ports: { mongodb: 27017 } },
  widen: async () => undefined,
  reach: () => new Transactions(),
};
