import type { Socket } from 'node:net';
import type { Slot } from '../../model/claim';
import { WeakList } from '../../support/collections';
import { debug } from '../../support/debug';
import { bytesOf, hangUp, isAtStart } from '../../support/sockets';
import type { Endpoint, Instead } from '../../watch/network';
import type { Command } from '../../watch/processes';
import { type HolderView, type Reach, refuseUse } from '../kind';
import { recogniseForeign } from '../logins/foreign';
import { Refusal } from '../refusal';
import { REDIS } from './service';
import { Session } from './session';
import { keyspaceIn, type SlotKeyspace } from './stand-ins';

const REQUEST = /^\*\d+\r\n/;

const sessions = new WeakMap<Socket, Session>();

type SlotWithKeyspace = Slot & { keyspace: SlotKeyspace };

/** Leads a holder's connections to its own server, or their commands to its database numbers. */
export class KeyspaceReach implements Reach {
  readonly #holder: HolderView;
  readonly #used = new WeakList<Socket>();
  readonly #seen = new WeakSet<Socket>();
  /** The sockets that lead to a slot's own server, each with that server's port. */
  readonly #led = new WeakMap<Socket, number>();
  #held: SlotWithKeyspace[] = [];

  constructor(holder: HolderView) {
    this.#holder = holder;
  }

  enter(): void {
    this.#held = this.#holder.slots().flatMap((slot) => {
      const keyspace = keyspaceIn(slot.standIns);
      return keyspace ? { ...slot, keyspace } : [];
    });
  }

  isBoundTo({ standIns }: Slot): boolean {
    return Boolean(keyspaceIn(standIns)?.ownPort);
  }

  leave(): void {
    this.enter();
    this.#hangUp(
      (socket) =>
        this.#led.has(socket) &&
        !this.#held.some(({ keyspace }) => keyspace.ownPort === this.#led.get(socket)),
    );
  }

  /** Closes the connections to the slot. A client that is still in use reconnects by itself. */
  end(): void {
    this.#hangUp((socket) => this.#led.has(socket) || sessions.get(socket)?.isOnStandIn === true);
  }

  connect(_: Endpoint, socket: Socket): void {
    sessions.delete(socket);
    this.#led.delete(socket);
  }

  connectInstead(to: Endpoint, socket: Socket): Instead {
    const port = this.#slotOn(to)?.keyspace.ownPort;
    if (!port) return undefined;
    this.#led.set(socket, port);
    this.#used.add(socket);
    return port;
  }

  write(data: unknown, to: Endpoint, socket: Socket): Error | Buffer | Buffer[] | undefined {
    const slot = this.#slotOn(to);
    if (this.#led.has(socket)) return undefined;
    const session = sessions.get(socket) ?? this.#open(data, to, socket, slot);
    // A Unix socket may lead to any server.
    if (!session && (!slot || !to.port)) return undefined;
    if (!session || slot?.keyspace.ownPort) {
      return refuseUse(
        this.#holder,
        slot as SlotWithKeyspace,
        'used a connection to Redis that was opened before the claim. Open it later',
      );
    }

    if (!this.#seen.has(socket)) {
      if (slot) debug.redirect?.(`Redis numbers ${JSON.stringify(slot.keyspace.numbers)}`);
      this.#seen.add(socket);
      this.#used.add(socket);
      session.onUse = (user, number) =>
        this.#holder.recognise?.({ type: 'redis', user, database: String(number) }, to);
    }
    session.keyspace = slot?.keyspace;
    session.onRefusal = (refusal) =>
      socket.destroy(refuseUse(this.#holder, slot as SlotWithKeyspace, refusal.message) ?? refusal);
    try {
      const bytes = bytesOf(data) ?? Buffer.from(data as string);
      const pieces = session.pass(bytes);
      return pieces.length === 1 && pieces[0] === bytes ? undefined : pieces;
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      return refuseUse(this.#holder, slot as SlotWithKeyspace, error.message) ?? error;
    }
  }

  command(command: Command): void {
    recogniseForeign(REDIS, command, this.#holder);
    const [slot] = this.#held;
    if (!slot || !REDIS.foreignClients.test(command.program)) return;
    const { numbers, ownPort } = slot.keyspace;
    const own = ownPort ? `:${ownPort}` : `/${Object.values(numbers)[0]}`;
    if (command.words.some((word) => word.includes(own) || word.startsWith('$'))) return;
    this.#holder.warn(
      `is starting "${command.program}", which the runner can't redirect to its slot of "${slot.resource}". Give it the slot's URL.`,
    );
  }

  explain(failure: string): void {
    const [slot] = this.#held;
    if (!slot || !failure.includes('Invalid pathname')) return;
    this.#holder.warn(
      `failed with "Invalid pathname". The URL that "${slot.resource}" gives it already ends in a database number, so code cannot add one. ` +
        `Set resources.${slot.resource}.envVar to false: connections from Node reach the slot without it.`,
    );
  }

  #open(
    data: unknown,
    { port }: Endpoint,
    socket: Socket,
    slot: SlotWithKeyspace | undefined,
  ): Session | undefined {
    const isWanted = this.#holder.mayHold('redis') || this.#holder.recognise;
    if (!isWanted || !isAtStart(socket)) return undefined;
    const start =
      typeof data === 'string' ? data.slice(0, 16) : bytesOf(data)?.toString('latin1', 0, 16);
    if (!REQUEST.test(start ?? '') && !(slot && port)) return undefined;
    const session = new Session(socket);
    sessions.set(socket, session);
    return session;
  }

  /** A server has many names, so the host only chooses between several on one port. */
  #slotOn({ host, port }: Endpoint): SlotWithKeyspace | undefined {
    let found: SlotWithKeyspace | undefined;
    for (const slot of this.#held) {
      const { keyspace } = slot;
      const isOnPort = keyspace.port === port || (!port && !keyspace.ownPort);
      if (isOnPort && (!found || keyspace.host === host || found.keyspace.host !== host)) {
        found = slot;
      }
    }
    return found;
  }

  #hangUp(isChosen: (socket: Socket) => boolean): void {
    for (const socket of this.#used.items) {
      if (!socket.destroyed && isChosen(socket)) hangUp(socket);
    }
  }
}
