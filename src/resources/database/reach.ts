import type { Socket } from 'node:net';
import type { Slot, SlotDatabase } from '../../model/claim';
import { bytesOf, isAtStart } from '../../support/sockets';
import type { Endpoint } from '../../watch/network';
import type { Command } from '../../watch/processes';
import type { Holding, Reach } from '../kind';
import { hangUpOn, noteConnection, noteHeld } from './connections';
import { isNameOfSlot, stemOf } from './names';
import type { Wire } from './server';
import { ledTo } from './url';

/** An environment's connection may outlive a file. The database is empty where it has none. */
const sessions = new WeakMap<Socket, { wire: Wire; database: string }>();
/** The resource of each database that a file has held in this process. An environment may have kept its URL. */
const heldBefore = new Map<string, string>();

type Holds = Slot & { database: SlotDatabase };

/** Keeps a holder of a database off the base, and off those of other slots. */
export class DatabaseReach implements Reach {
  readonly #wire: Wire;
  readonly #holding: Holding;

  constructor(wire: Wire, holding: Holding) {
    this.#wire = wire;
    this.#holding = holding;
  }

  enter(slots: readonly Slot[]): void {
    for (const { database, resource } of slots.filter(hasDatabase)) {
      heldBefore.set(database.name, resource);
      noteHeld(database.name, true);
    }
    // A pool connects anew, and is then led to this slot.
    hangUpOn([...heldBefore.keys()].filter((name) => this.#successorOf(name)));
  }

  leave(slots: readonly Slot[]): void {
    for (const { database } of slots.filter(hasDatabase))
      if (!this.#holds(database.name)) letGo(database);
  }

  end(): void {
    for (const { database } of this.#held) letGo(database);
  }

  connect(_: Endpoint, socket: Socket): void {
    sessions.delete(socket);
  }

  /** Each write counts, since the connection may have been made before the claim. */
  write(data: unknown, to: Endpoint, socket: Socket): Error | Buffer | undefined {
    const bytes = bytesOf(data);
    const session = sessions.get(socket);
    if (!bytes || (session && session.wire !== this.#wire)) return undefined;
    if (!session) return this.#login(bytes, to, socket);

    const moved = this.#wire.movesTo(bytes);
    if (moved !== undefined) this.#note(moved, socket);
    const reached = this.#onServer(to).find(({ database }) =>
      this.#wire.reachesInto(bytes, database.base),
    );
    return reached
      ? this.#refuse(reached, 'sent a statement that names', reached.database.base)
      : this.#check(moved ?? session.database, to);
  }

  command({ program, words, env }: Command): void {
    for (const { database, resource } of this.#held) {
      const isBase = (text = ''): boolean => ledTo(database, text) !== undefined;
      const variable = Object.keys(env).find((name) => isBase(env[name]));
      const isArgument = words.some(
        (word, index) =>
          isBase(word) || (word === database.base && !/^(-u|--user)/i.test(words[index - 1] ?? '')),
      );
      if (!isArgument && !variable) continue;
      this.#holding.warn(
        `is starting "${program}", and ${isArgument ? 'an argument' : variable} leads that to "${database.base}". ` +
          `Nothing keeps another program off the original, so give it the slot through resources.${resource}.env.`,
      );
    }
  }

  #login(bytes: Buffer, to: Endpoint, socket: Socket): Error | Buffer | undefined {
    if (!isAtStart(socket)) return undefined;
    const { database } = this.#wire.loginIn(bytes) ?? {};
    if (database === undefined) return undefined;

    const successor = this.#successorOf(database);
    this.#note(successor ?? database, socket);
    return successor ? this.#wire.loginTo(bytes, successor) : this.#check(database, to);
  }

  #note(database: string, socket: Socket): void {
    sessions.set(socket, { wire: this.#wire, database });
    if (this.#holds(database)) noteConnection(database, socket);
  }

  get #held(): Holds[] {
    return this.#holding.slots().filter(hasDatabase);
  }

  #holds(name: string): boolean {
    return this.#held.some(({ database }) => database.name === name);
  }

  /** A Unix socket has no port. */
  #onServer({ port }: Endpoint): Holds[] {
    return this.#held.filter(({ database }) => database.port === port || !port);
  }

  /** The database that this holder has in place of one that an earlier file had. */
  #successorOf(name: string): string | undefined {
    if (this.#holds(name)) return undefined;
    return this.#held.findLast(({ resource }) => resource === heldBefore.get(name))?.database.name;
  }

  #check(name: string, to: Endpoint): Error | undefined {
    if (name === '' || this.#holds(name)) return undefined;
    const onServer = this.#onServer(to);
    const slot =
      onServer.find(({ database }) => database.base === name) ??
      (isNameOfSlot(name) ? onServer[0] : undefined);
    return slot && this.#refuse(slot, 'connected to', name);
  }

  #refuse({ slot, env, resource, database }: Holds, did: string, name: string): Error | undefined {
    const isBase = name === database.base;
    const variables = Object.keys(env).filter((key) => env[key]?.includes(stemOf(database.name)));
    return this.#holding.refuse(
      `This file holds slot ${slot} of "${resource}", but ${did} the database "${name}", which ` +
        `${isBase ? 'all slots share' : 'belongs to another slot'}. ` +
        (variables.length > 0 ? `Have it read ${variables.join(' or ')}, or add` : 'Add') +
        ` the variable that it reads to resources.${resource}.env, as '{url}' or '{database}'.`,
      { cause: 'slot', resources: [resource], ...(isBase && { database: name }) },
    );
  }
}

function hasDatabase(slot: Slot): slot is Holds {
  return slot.database !== undefined;
}

function letGo({ name, template }: SlotDatabase): void {
  if (template) hangUpOn([name]);
  else noteHeld(name, false);
}
