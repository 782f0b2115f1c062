import type { Service } from '../kind';

/** Where other kinds have a database, this one has a virtual host. */
export const RABBITMQ = {
  type: 'rabbitmq',
  ports: { amqp: 5672, amqps: 5671 },
  variables: /RABBIT|AMQP|MQ(_|$)|BROKER/i,
  defaultDatabase: '/',
} satisfies Service;

/** What a test file needs to know in order to recognise the resource's server. */
export interface Broker {
  cluster: string;
  /** Undefined if the runner uses rabbitmqctl. */
  managementPort?: number | undefined;
}
