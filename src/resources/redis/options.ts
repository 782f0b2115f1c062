import type { ValuesOf } from '../../support/option';
import { oneOf } from '../../support/schema';
import { SERVER_OPTIONS, type ServerConfig } from '../options';

const OWN = {
  /** For Redis: free database numbers of the server in `url`, or a server for each slot. Default: 'shared'. */
  server: oneOf('shared', 'own'),
};

export const OPTIONS: typeof SERVER_OPTIONS & typeof OWN = { ...SERVER_OPTIONS, ...OWN };

export type RedisConfig = ValuesOf<typeof OPTIONS> & ServerConfig;
