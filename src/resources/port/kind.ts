import { shown } from '../../support/paths';
import type { Kind, RecordedLane, Widening } from '../kind';
import { Redirects } from './redirects';

/** A fixed port. Its slots need not be created: `redirect` names a port for each, or the system picks one. */
export const kind: Kind = { widen, reach: (holder) => new Redirects(holder) };

async function widen(
  { target, uses, files, ports }: RecordedLane,
  capacity: number,
): Promise<Widening | string | undefined> {
  if (target.kind !== 'port') return undefined;
  const listeners = uses.filter(({ use }) => use.kind === 'listen').map(({ file }) => file);
  if (listeners.length === 0) {
    return `port ${target.port} needs a server for each slot, as docs/guides/ports.md in this package shows`;
  }
  const caller = files.find((file) => !listeners.includes(file));
  if (caller) {
    return `${shown(caller.path)} calls port ${target.port} without listening on it. Have it start its own server there, or use another port`;
  }
  const spawner = files.find((file) => file.uses.some((use) => use.kind === 'spawn'));
  if (spawner) {
    return `${shown(spawner.path)} starts a program other than Node, whose use of port ${target.port} would not be redirected`;
  }
  return { entry: { capacity, redirect: { [ports[0] ?? target.port]: 'auto' } }, envFiles: [] };
}
