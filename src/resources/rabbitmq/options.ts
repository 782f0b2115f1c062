import type { ValuesOf } from '../../support/option';
import { option, TEXT } from '../../support/schema';
import { SERVER_OPTIONS, type ServerConfig } from '../options';

const OWN = {
  /** For RabbitMQ: the URL of its management API. Default: port 15672 of the host in `url`. */
  management: option('a URL, such as http://localhost:15672', TEXT),
};

export const OPTIONS: typeof SERVER_OPTIONS & typeof OWN = { ...SERVER_OPTIONS, ...OWN };

export type RabbitConfig = ValuesOf<typeof OPTIONS> & ServerConfig;
