/** Finds a way to give a lane several slots with no edit to its tests, or else says what is in the way. */
import type { Settings } from '../../model/settings';
import { shown } from '../../project/print';
import type { Choice, Widening } from '../choices';
import type { Shared } from '../findings/group';
import type { FoundResource } from '../findings/resource';
import type { SuiteRecord } from '../suite';
import { copyOfDatabase } from './database';

export function widen(
  choice: Choice,
  { shared }: FoundResource,
  capacity: number,
  settings: Settings,
  record: SuiteRecord,
): Choice {
  const known = settings.resources.get(choice.name);
  if (known && known.capacity > 1) return choice;
  const way =
    known && (known.setup ?? known.reset ?? known.teardown ?? known.env ?? known.redirect[0])
      ? `it has hooks of its own, so set resources.${choice.name}.capacity yourself`
      : wayToWiden(shared, capacity, settings, record);
  return typeof way === 'string' ? { ...choice, whyNarrow: way } : { ...choice, widening: way };
}

function wayToWiden(
  shared: readonly Shared[],
  capacity: number,
  settings: Settings,
  record: SuiteRecord,
): Widening | string {
  const [{ target, sightings, files }] = shared as [Shared];
  if (shared.length > 1) return 'it stands for several things, each of which needs its own name';
  if (target.kind !== 'port') {
    return "its path is fixed. Have the tests take it from a variable that the resource's env sets for each slot";
  }
  if (sightings.some(({ isIndirect }) => isIndirect)) {
    return 'a server that globalSetup starts uses it too. Start that server in each file instead';
  }
  const logins = files.flatMap((file) => file.logins.filter(({ port }) => port === target.port));
  if (logins.length > 0) return copyOfDatabase(logins, files, capacity, settings, record);

  const listeners = sightings.filter(({ use }) => use.kind === 'listen').map(({ file }) => file);
  if (listeners.length === 0) {
    return (
      `port ${target.port} needs a server for each slot, as the manual's page on ports shows for Redis. ` +
      'A database under TLS needs a resource written by hand'
    );
  }
  const caller = files.find((file) => !listeners.includes(file));
  if (caller) {
    return `${shown(caller.path)} calls port ${target.port} without listening on it. Have it start its own server there, or use another port`;
  }
  const spawner = files.find(({ uses }) => uses.some(({ kind }) => kind === 'spawn'));
  if (spawner) {
    return `${shown(spawner.path)} starts a process, whose use of port ${target.port} would not be redirected`;
  }
  return { entry: { capacity, redirect: { [target.port]: 'auto' } }, envFiles: [] };
}
