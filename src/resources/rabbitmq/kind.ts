import type { KindWithCopies } from '../kind';
import type { OPTIONS, RabbitConfig } from './options';
import { RabbitReach } from './reach';
import { RABBITMQ } from './service';

export const kind: KindWithCopies<typeof OPTIONS> = {
  service: RABBITMQ,
  widen: (lane, capacity) => (require('./widen') as typeof import('./widen')).widen(lane, capacity),
  options: () => require('./options').OPTIONS,
  resource: (options: RabbitConfig) =>
    (require('./resource') as typeof import('./resource')).rabbitResource(options),
  reach: (holder) => new RabbitReach(holder),
};
