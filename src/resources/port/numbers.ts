import { fillIn, type LookUp } from '../../model/variables';
import { LanesError } from '../../support/messages';

const MAX_PORT = 65535;
const DEFAULT_PORTS = new Map(
  Object.entries({
    ...{ postgres: 5432, postgresql: 5432, mysql: 3306, mariadb: 3306, mongodb: 27017 },
    ...{ redis: 6379, rediss: 6379, amqp: 5672, amqps: 5671 },
    ...{ http: 80, ws: 80, https: 443, wss: 443 },
  }),
);

export function isPort(value: unknown): value is number {
  return Number.isInteger(value) && (value as number) >= 1 && (value as number) <= MAX_PORT;
}

/** The port in a number, in `host:port` or in a URL. */
export function portIn(text: string): number | undefined {
  const [, scheme, address = ''] =
    /^(?:([a-z][\w+.:-]*):\/\/(?:[^?]*@)?)?([^/?#]*)/i.exec(text.trim()) ?? [];
  const digits = (scheme ? /:(\d+)$/ : /(?:^|:)(\d+)$/).exec(address)?.[1];
  const port = digits ? Number(digits) : DEFAULT_PORTS.get(scheme?.toLowerCase() ?? '');
  return isPort(port) ? port : undefined;
}

/** `key` names the setting. */
export function resolvePort(given: number | string, lookUp: LookUp, key: string): number {
  const port = typeof given === 'number' ? given : portIn(fillIn(given, lookUp, key));
  if (port !== undefined) return port;
  throw new LanesError(
    `${key}: ${JSON.stringify(given)} gives no port. It has to come to a number, host:port or a URL.`,
  );
}
