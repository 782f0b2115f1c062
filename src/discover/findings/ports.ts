/** Which uses of a port can conflict, and what may be behind one. */
import type { FileUsage, Target, Use } from '../../model/recording';
import type { Settings } from '../../model/settings';
import { serviceOn } from '../../resources/ports';
import { isLocalHost } from '../../support/hosts';
import { portTarget } from './group';

/** Mail catchers and stand-ins for AWS, which keep no data in the tests' database either. */
const OTHER_SERVICES = [25, 465, 587, 1025, 1080, 4566, 8025, 9324];
const NAMES_A_SERVICE = /(^|_)(S3|MINIO|AWS|SMTP|MAIL(HOG|PIT|DEV|CATCHER))(_|$)/i;
/** A port from this number on may have been picked by the system for a child process of the test. */
const FIRST_EPHEMERAL_PORT = 32_768;

/** Where no server ever answered, there is nothing to share. */
export function withoutProbes(usages: readonly FileUsage[]): FileUsage[] {
  const keyOf = (use: Use): string =>
    'port' in use ? JSON.stringify(portTarget(use)) : 'path' in use ? use.path : '';
  const answered = usages.flatMap(({ uses, failed }) =>
    uses.filter((use) => !use.answeredBy || (failed && mayHaveMissedItsServer(use))),
  );
  const alive = new Set(answered.map(keyOf));
  const hostOf = new Map(answered.flatMap((use) => ('port' in use ? [[use.port, use.host]] : [])));
  const counted = (use: Use): Use[] => {
    if (!use.answeredBy || alive.has(keyOf(use))) return [use];
    // The port guard goes by the number alone, so it would stop a file that tries the wrong host.
    // That file needs the claim too.
    const host = 'port' in use && use.answeredBy === 'nothing' && hostOf.get(use.port);
    return host ? [{ ...use, host }] : [];
  };
  return usages.map((file) => ({ ...file, uses: file.uses.flatMap(counted) }));
}

/** A database that was down will be shared once it is up. */
function mayHaveMissedItsServer(use: Use): boolean {
  if (use.answeredBy !== 'nothing') return false;
  if ('port' in use) return isLocalHost(use.host) || serviceOn(use.port) !== undefined;
  return 'path' in use && serviceOn(use.path) !== undefined;
}

/** We cannot see inside a server that was started before Jest, so it may use any database that its callers use. */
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
    !callers.some(({ uses }) => uses.some((use) => isOnIt(use) && isOfService(use))) &&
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

function isOfService(use: Use): boolean {
  if (!('port' in use)) return false;
  return (
    use.isService || Object.keys(use.variables ?? {}).some((name) => NAMES_A_SERVICE.test(name))
  );
}
