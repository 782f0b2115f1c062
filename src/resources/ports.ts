/** Which port a setting stands for, and which service a port stands for. */
import { fillIn, type LookUp } from '../model/variables';
import { lazy } from '../support/lazy';
import { LanesError } from '../support/messages';
import { type DefaultPorts, portIn } from '../support/urls';
import type { Service } from './kind';
import { allKinds } from './kinds';

const WEB_PORTS = { http: 80, ws: 80, https: 443, wss: 443 };
/** These services have no slots, but `discover` names a lane after them. */
const WITHOUT_KIND: Service[] = [
  { type: 'mssql', ports: { mssql: 1433 } },
  { type: 'kafka', ports: { kafka: 9092 } },
  { type: 'elasticsearch', ports: { elasticsearch: 9200 } },
  { type: 'memcached', ports: { memcached: 11211 } },
];

const services = lazy(() => [
  ...allKinds().flatMap(({ service }) => service ?? []),
  ...WITHOUT_KIND,
]);
const defaultPorts = lazy((): DefaultPorts =>
  Object.assign({}, WEB_PORTS, ...services().map(({ ports }) => ports)),
);

/** The port in a number, in `host:port` or in a URL. It loads the kinds only if the text has none. */
export function portOf(text: string): number | undefined {
  return portIn(text, {}) ?? portIn(text, defaultPorts());
}

/** `key` names the setting. */
export function resolvePort(given: number | string, lookUp: LookUp, key: string): number {
  const port = typeof given === 'number' ? given : portOf(fillIn(given, lookUp, key));
  if (port !== undefined) return port;
  throw new LanesError(
    `${key}: ${JSON.stringify(given)} does not contain a port. Use a number, host:port or a URL.`,
  );
}

/** The name of the service that usually has this port or Unix socket. */
export function serviceOn(address: number | string): string | undefined {
  return services().find(({ ports, socket }) =>
    typeof address === 'string' ? socket?.test(address) : Object.values(ports)[0] === address,
  )?.type;
}
