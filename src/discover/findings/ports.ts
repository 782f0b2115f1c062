/** Which uses of a port can conflict, and what may be behind one. */
import type { FileUsage, Target, Use } from '../../model/recording';
import type { Settings } from '../../model/settings';
import { serviceOn } from '../../resources/ports';
import { isLocalHost } from '../../support/hosts';
import { portTarget } from './group';

/** Mail servers and stand-ins for AWS, which keep no data in the tests' database either. */
const OTHER_SERVICES = [25, 465, 587, 1025, 4566, 8025, 9324];
/** From here on, the system may have picked it for a child of the test. */
const FIRST_EPHEMERAL_PORT = 32_768;

/** Where nothing ever answered, there is nothing to share. A file that has failed may have missed its server. */
export function withoutProbes(usages: readonly FileUsage[]): FileUsage[] {
  const keyOf = (use: { host: string; port: number }): string => JSON.stringify(portTarget(use));
  const answered = usages.flatMap(({ uses, failed }) =>
    uses.flatMap((use) => ('port' in use && (failed || !use.isUnanswered) ? use : [])),
  );
  const alive = new Set(answered.map(keyOf));
  const counted = (use: Use): Use[] => {
    if (!('port' in use) || alive.has(keyOf(use))) return [use];
    // The guard goes by the number alone, so it would stop a file that tries a wrong host.
    const host = answered.find(({ port }) => port === use.port)?.host;
    return host === undefined ? [] : [{ ...use, host }];
  };
  return usages.map((file) => ({ ...file, uses: file.uses.flatMap(counted) }));
}

/** Nobody sees into a server that was started before Jest. It may use any database that its callers use. */
export function databasesBehind(
  target: Target,
  usages: readonly FileUsage[],
  { ignored, resources }: Settings,
): Target[] {
  if (target.kind !== 'port') return [];
  const { host, port } = target;
  const isOnIt = (use: object): boolean => 'port' in use && use.port === port;
  const callers = usages.filter(({ uses }) => uses.some(isOnIt));
  const logins = callers.flatMap((file) => file.logins);
  const mayBeTheApplication =
    !serviceOn(port) &&
    !OTHER_SERVICES.includes(port) &&
    (isLocalHost(host) || ![80, 443].includes(port)) &&
    (callers.length > 1 || port < FIRST_EPHEMERAL_PORT) &&
    !logins.some(isOnIt) &&
    !callers.some(({ uses }) => uses.some((use) => use.kind === 'listen' && isOnIt(use)));
  const isSettled =
    ignored.some(({ entry }) => entry.trim().toLowerCase().endsWith(`port-${port}`)) ||
    [...resources.values()].some(
      ({ ports }) => ports.includes(port) && !logins.some((login) => ports.includes(login.port)),
    );
  if (!mayBeTheApplication || isSettled) return [];
  return [...new Map(logins.map((login) => [login.port, portTarget(login)])).values()];
}
