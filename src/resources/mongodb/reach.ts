import type { Socket } from 'node:net';
import { bytesOf } from '../../support/sockets';
import type { Endpoint } from '../../watch/network';
import type { Command } from '../../watch/processes';
import { type HeldCopy, heldCopies } from '../copies/stand-ins';
import { type HolderView, type Reach, refuseUse } from '../kind';
import { recogniseForeign } from '../logins/foreign';
import { Refusal } from '../refusal';
import { startsARequest } from './messages';
import { MONGODB } from './service';
import { Session } from './session';
import { Transactions } from './transactions';

/** A session is told only of a change in what is held. */
const sessions = new WeakMap<Socket, { session: Session; toldOf?: HeldCopy[] }>();

/** Sends a file's commands to the copies of its slot. It goes by the protocol, since a replica set has several ports. */
export class MongoReach implements Reach {
  readonly #holder: HolderView;
  readonly #transactions = new Transactions();
  #held: HeldCopy[] = [];

  constructor(holder: HolderView) {
    this.#holder = holder;
  }

  enter(): void {
    this.#held = heldCopies(MONGODB.type, this.#holder);
  }

  leave(): void {
    this.enter();
  }

  connect(_: Endpoint, socket: Socket): void {
    sessions.delete(socket);
  }

  write(data: unknown, to: Endpoint, socket: Socket): Error | Buffer | undefined {
    const bytes = bytesOf(data);
    if (!bytes) return undefined;
    this.#transactions.note(bytes, socket);
    const known = sessions.get(socket) ?? this.#open(bytes, socket);
    if (!known) return undefined;
    const { session } = known;
    try {
      if (known.toldOf !== this.#held) {
        const { recognise } = this.#holder;
        session.onUse = recognise && ((login) => recognise(login, to));
        session.held = this.#heldOn(to);
        known.toldOf = this.#held;
      }
      return session.requests.pass(bytes);
    } catch (error) {
      const slot = error instanceof Refusal && (error.slot ?? this.#held[0]?.slot);
      if (!slot) throw error;
      return refuseUse(this.#holder, slot, error.message) ?? error;
    }
  }

  lastWords(socket: Socket): Buffer | undefined {
    return this.#transactions.lastWords(socket);
  }

  command(command: Command): void {
    const { program, words, env } = command;
    recogniseForeign(MONGODB, command, this.#holder);
    const [copy] = this.#held;
    if (!copy || !MONGODB.foreignClients.test(program)) return;
    if ([...words, ...Object.values(env)].some((text) => text?.includes(`/${copy.name}`))) return;
    this.#holder.warn(
      `is starting "${program}", which the runner can't redirect to the slot's copy of "${copy.original}". ` +
        `Give it the slot's URL through resources.${copy.slot.resource}.env.`,
    );
  }

  explain(failure: string): void {
    const copy = this.#held.find(({ original }) =>
      failure.includes(`not authorized on ${original}`),
    );
    if (!copy) return;
    this.#holder.warn(
      `logged in as a user who may not use the slot's copy of "${copy.original}". Grant that user the role readWriteAnyDatabase, and dbAdminAnyDatabase if the tests drop the database.`,
    );
  }

  #open(bytes: Buffer, socket: Socket): ReturnType<typeof sessions.get> {
    const isWanted = this.#holder.mayHold(MONGODB.type) || this.#holder.recognise;
    if (!isWanted || !startsARequest(bytes)) return undefined;
    return sessions.set(socket, { session: new Session(socket) }).get(socket);
  }

  /** The port only chooses between resources whose databases have the same name. */
  #heldOn({ port = 0 }: Endpoint): HeldCopy[] {
    return this.#held.filter((copy) => {
      const rivals = this.#held.filter(({ original }) => original === copy.original);
      const chosen =
        rivals.length > 1 ? rivals.findLast(({ ports }) => ports.includes(port)) : copy;
      if (chosen) return chosen === copy;
      throw new Refusal(
        `connected to MongoDB on port ${port}, and several of its resources have a database "${copy.original}". List every member of the replica set in their URLs`,
        copy.slot,
      );
    });
  }
}
