import type { Socket } from 'node:net';
import type { Slot } from '../../model/claim';
import type { Endpoint, NetworkWatcher } from '../../network/watch';
import { databaseSwitchedTo, loginIn } from '../../network/wire';
import { isNameOfSlot, stemOf } from '../../resources/database/names';
import { isFromElsewhere } from '../../support/own-work';
import { noteConnection } from './slot-connections';

/** Empty for a connection to something else, or to no database. An environment's may outlive a file. */
const databases = new WeakMap<Socket, string>();

/** Keeps a holder of a database off the base database, and off those of other slots. */
export class DatabaseGuard implements NetworkWatcher {
  readonly #held: () => readonly Slot[];
  readonly #refuse: (problem: string) => Error | undefined;

  constructor(held: () => readonly Slot[], refuse: (problem: string) => Error | undefined) {
    this.#held = held;
    this.#refuse = refuse;
  }

  connect(_: Endpoint, socket: Socket): void {
    databases.delete(socket);
  }

  /** Each write counts, since the connection may have been made before the claim. */
  write(data: unknown, { port }: Endpoint, socket: Socket): Error | undefined {
    const known = databases.get(socket);
    const name = known === undefined ? loginIn(data)?.database : databaseSwitchedTo(data);
    if (name !== undefined || known === undefined) databases.set(socket, name ?? '');
    if (name && this.#holds(name)) noteConnection(name, socket);
    const problem = this.#problemWith(name ?? known, port);
    return problem && !isFromElsewhere() ? this.#refuse(problem) : undefined;
  }

  #holds(name: string): boolean {
    return this.#held().some(({ database }) => database?.name === name);
  }

  #problemWith(name: string | undefined, port: number | undefined): string | undefined {
    if (!name || this.#holds(name)) return undefined;
    // A Unix socket has no port.
    const onServer = this.#held().filter(
      ({ database }) => database && (database.port === port || !port),
    );
    const ofBase = onServer.find(({ database }) => database?.base === name);
    const slot = ofBase ?? (isNameOfSlot(name) ? onServer[0] : undefined);
    if (!slot?.database) return undefined;
    const { env, resource, database } = slot;
    const variables = Object.keys(env).filter((key) => env[key]?.includes(stemOf(database.name)));
    return (
      `This file holds slot ${slot.slot} of "${resource}", but connected to the database "${name}", which ` +
      `${ofBase ? 'all slots share' : 'belongs to another slot'}. ` +
      (variables.length > 0 ? `Have it read ${variables.join(' or ')}, or add` : 'Add') +
      ` the variable that it reads to resources.${resource}.env, as '{url}' or '{database}'.`
    );
  }
}
