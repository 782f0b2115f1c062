import type { Socket } from 'node:net';
import type { Slot } from '../../model/claim';
import { WeakList } from '../../support/collections';
import { debug } from '../../support/debug';
import { attempt } from '../../support/errors';
import { bytesOf, hangUp, isAtStart } from '../../support/sockets';
import type { Endpoint } from '../../watch/network';
import type { Command } from '../../watch/processes';
import { isCopy } from '../copies/names';
import { type HeldCopy, heldCopies } from '../copies/stand-ins';
import { type HolderView, type Reach, refuseUse } from '../kind';
import { recogniseForeign } from '../logins/foreign';
import { Refusal } from '../refusal';
import { GREETING } from './frames';
import { type Broker, RABBITMQ } from './service';
import { Session } from './session';

/** The routes of the management API that have a virtual host as their next part. */
const MANAGEMENT_REQUEST =
  /^([A-Z]+ \/api\/(?:queues|exchanges|bindings|consumers|definitions|policies|vhosts|aliveness-test)\/)([^/ ?]+)/;
const REQUEST_LINE_BYTES = 512;
const OPENED_TOO_EARLY =
  'used a connection to RabbitMQ that was opened before the claim. Open it later';

const sessions = new WeakMap<Socket, Session>();

/** Has a file's connections open the virtual host of its slot. */
export class RabbitReach implements Reach {
  readonly #holder: HolderView;
  readonly #onCopies = new WeakList<Socket>();
  #held: HeldCopy[] = [];

  constructor(holder: HolderView) {
    this.#holder = holder;
  }

  enter(): void {
    this.#held = heldCopies(RABBITMQ.type, this.#holder);
  }

  isBoundTo({ type }: Slot): boolean {
    return type === RABBITMQ.type;
  }

  leave(): void {
    this.enter();
    this.#hangUpUnlessHeld();
  }

  end(): void {
    this.#held = [];
    this.#hangUpUnlessHeld();
  }

  connect(_: Endpoint, socket: Socket): void {
    sessions.delete(socket);
  }

  write(data: unknown, to: Endpoint, socket: Socket): Error | Buffer | undefined {
    if (!this.#holder.mayHold(RABBITMQ.type) && !this.#holder.recognise) return undefined;
    try {
      const session = sessions.get(socket) ?? this.#open(data, to, socket);
      if (!session) return this.#toManagement(data, to);
      if (session.opened === undefined) {
        session.choose = (asked) => this.#choose(asked, session, to, socket);
      } else this.#checkIsNoOriginal(session.opened, session, to);
      return session.pass(bytesOf(data) ?? Buffer.from(data as string));
    } catch (error) {
      const slot = error instanceof Refusal && (error.slot ?? this.#held[0]?.slot);
      if (!slot) throw error;
      return refuseUse(this.#holder, slot, error.message) ?? error;
    }
  }

  command(command: Command): void {
    recogniseForeign(RABBITMQ, command, this.#holder);
    const [copy] = this.#held;
    if (!copy || !/^rabbitmq(ctl|admin)$/.test(command.program)) return;
    if (command.words.some((word) => word.includes(copy.name) || word.startsWith('$'))) return;
    this.#holder.warn(
      `is starting "${command.program}", which the runner can't redirect to the slot's virtual host. ` +
        `Give it that name through resources.${copy.slot.resource}.env.`,
    );
  }

  #open(data: unknown, { port = 0 }: Endpoint, socket: Socket): Session | undefined {
    if (isAtStart(socket) && startOf(data, GREETING.length) === GREETING) {
      return sessions.set(socket, new Session(socket)).get(socket);
    }
    const copy = this.#held.find(({ ports }) => ports.includes(port));
    if (!copy) return undefined;
    throw new Refusal(
      isAtStart(socket)
        ? "connected to RabbitMQ with another protocol than AMQP 0-9-1, which the runner can't redirect. Remove `type` and `capacity`, so that the test files run one at a time"
        : OPENED_TOO_EARLY,
      copy.slot,
    );
  }

  #choose(asked: string, session: Session, to: Endpoint, socket: Socket): string {
    this.#holder.recognise?.({ type: RABBITMQ.type, user: session.user, database: asked }, to);
    const copy = this.#heldOn(to, session).findLast(
      ({ original, name }) => asked === original || asked === name,
    );
    if (copy) {
      debug.redirect?.(`a connection to the virtual host "${asked}" is on "${copy.name}"`);
      this.#onCopies.add(socket);
    } else if (this.#held.length > 0 && isCopy(asked)) {
      throw new Refusal(`connected to the virtual host "${asked}", which belongs to another slot`);
    }
    return copy?.name ?? asked;
  }

  #checkIsNoOriginal(opened: string, session: Session, to: Endpoint): void {
    const copy = this.#heldOn(to, session).find(({ original }) => original === opened);
    if (copy) throw new Refusal(OPENED_TOO_EARLY, copy.slot);
  }

  /** A cluster has other ports too, such as one for TLS. */
  #heldOn({ port = 0 }: Endpoint, { cluster }: Session): HeldCopy[] {
    return this.#held.filter(
      ({ ports, server }) => ports.includes(port) || (server as Broker).cluster === cluster,
    );
  }

  /** Tests use that API to empty or count their queues. */
  #toManagement(data: unknown, { port }: Endpoint): Buffer | undefined {
    const onPort = this.#held.filter(({ server }) => (server as Broker).managementPort === port);
    if (onPort.length === 0) return undefined;
    const [whole = '', route = '', asked = ''] =
      MANAGEMENT_REQUEST.exec(startOf(data, REQUEST_LINE_BYTES)) ?? [];
    const copy = onPort.find(
      ({ original }) => original === attempt(() => decodeURIComponent(asked)),
    );
    const bytes = bytesOf(data) ?? Buffer.from(data as string);
    return copy && Buffer.concat([Buffer.from(route + copy.name), bytes.subarray(whole.length)]);
  }

  /** A client that outlives the file, such as a test environment's, has to connect again. */
  #hangUpUnlessHeld(): void {
    for (const socket of this.#onCopies.items) {
      const isHeld = this.#held.some(({ name }) => name === sessions.get(socket)?.opened);
      if (!isHeld && !socket.destroyed) hangUp(socket, new Error('The slot has been released'));
    }
  }
}

function startOf(data: unknown, length: number): string {
  if (typeof data === 'string') return data.slice(0, length);
  return bytesOf(data)?.toString('latin1', 0, length) ?? '';
}
