import { type CommonOptions, type ResourceConfig, resourceOfType } from '../entry';
import type { RabbitConfig } from './options';

export type RabbitmqOptions = RabbitConfig & CommonOptions;

/** A resource that gives each slot a RabbitMQ virtual host of its own. It needs no AMQP client. */
export function rabbitmq(options: RabbitmqOptions): ResourceConfig {
  return resourceOfType('rabbitmq', options);
}
