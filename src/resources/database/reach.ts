import type { Socket } from 'node:net';
import type { Slot } from '../../model/claim';
import { debug } from '../../support/debug';
import { bytesOf, isAtStart } from '../../support/sockets';
import type { Endpoint } from '../../watch/network';
import type { Command } from '../../watch/processes';
import { type HolderView, type Reach, refuseUse } from '../kind';
import { recogniseForeign } from '../logins/foreign';
import { Refusal } from '../refusal';
import { hangUpOn, noteConnection, noteHeld } from './connections';
import { isNameOfSlot } from './names';
import type { Engine } from './server';
import { type DatabaseOfSlot, Session } from './session';
import { databasesIn, type SlotDatabase } from './stand-ins';
import { ledTo } from './url';

/** A client may write five times for each query, so a session is told only of a change in what is held. */
const sessions = new WeakMap<
  Socket,
  { engine: Engine; session: Session; toldOf?: DatabaseOfSlot[] }
>();
/** Each database that a file has held in this process. An environment may have kept its URL. */
const heldBefore = new Map<string, SlotDatabase>();

/**
 * Sends a holder's use of an original database to its slot's copy, and keeps it away from the
 * copies of other slots.
 */
export class DatabaseReach implements Reach {
  readonly #engine: Engine;
  readonly #holder: HolderView;
  /** This is cached, since it is needed for each write. */
  #held: DatabaseOfSlot[] = [];

  constructor(engine: Engine, holder: HolderView) {
    this.#engine = engine;
    this.#holder = holder;
  }

  enter(): void {
    this.#held = this.#holder
      .slots()
      .filter(({ type }) => type === this.#engine.type)
      .flatMap((slot) => databasesIn(slot.standIns).map((database) => ({ ...database, slot })));
    for (const database of this.#held) {
      heldBefore.set(database.name, database);
      noteHeld(database.name, true);
    }
    // A pool connects anew, and is then led to this slot.
    hangUpOn([...heldBefore.keys()].filter((name) => this.#standInFor(name, this.#held)));
  }

  isBoundTo({ type }: Slot): boolean {
    return type === this.#engine.type;
  }

  leave(): void {
    const before = this.#held;
    this.enter();
    for (const database of before) if (!this.#holds(database.name)) letGo(database);
  }

  end(): void {
    this.#held.forEach(letGo);
  }

  connect(to: Endpoint, socket: Socket): void {
    sessions.delete(socket);
    if (this.#onServer(to).length > 0) this.#engine.wire.prepare?.(socket);
  }

  /** Each write counts, since the connection may have been made before the claim. */
  write(data: unknown, to: Endpoint, socket: Socket): Error | Buffer | undefined {
    const known = sessions.get(socket);
    const bytes = (!known || known.engine === this.#engine) && bytesOf(data);
    if (!bytes) return undefined;
    if (!known) return this.#login(bytes, to, socket);

    const { session } = known;
    if (known.toldOf !== this.#held) {
      known.toldOf = this.#held;
      session.held = this.#onServer(to);
      const { recognise } = this.#holder;
      session.onServerWide =
        recognise && (() => recognise({ ...session.login, isServerWide: true }, to));
      session.onMove = (database) => {
        this.#holder.recognise?.({ ...session.login, database }, to);
        this.#note(session, database, socket);
      };
    }
    try {
      const instead = session.requests.pass(bytes);
      return this.#check(session.database, to) ?? instead;
    } catch (error) {
      const slot = error instanceof Refusal && (error.slot ?? session.held[0]?.slot);
      if (!slot) throw error;
      return refuseUse(this.#holder, slot, error.message) ?? error;
    }
  }

  command(command: Command): void {
    const { program, words, env } = command;
    recogniseForeign(this.#engine, command, this.#holder);
    for (const database of this.#held) {
      const isBase = (text = ''): boolean => ledTo(this.#engine, database, text) !== undefined;
      const variable = Object.keys(env).find((name) => isBase(env[name]));
      const isArgument = words.some(
        (word, index) =>
          isBase(word) || (word === database.base && !/^(-u|--user)/i.test(words[index - 1] ?? '')),
      );
      if (!isArgument && !variable) continue;
      this.#holder.warn(
        `is starting "${program}", and ${isArgument ? 'an argument' : variable} points it at "${database.base}". ` +
          `The runner can't redirect other programs, so pass it the slot's copy through resources.${database.slot.resource}.env.`,
      );
    }
  }

  #login(bytes: Buffer, to: Endpoint, socket: Socket): Error | Buffer | undefined {
    const login = isAtStart(socket) && this.#engine.wire.loginIn(bytes);
    if (!login) return undefined;
    this.#holder.recognise?.(login, to);
    const { wire } = this.#engine;
    const session = new Session(wire, login, bytes, socket);
    sessions.set(socket, { engine: this.#engine, session });
    const standIn = this.#standInFor(login.database, this.#onServer(to));
    this.#note(session, standIn?.name ?? login.database, socket);
    if (standIn?.base === login.database) session.noteAskedFor(standIn);
    return standIn ? wire.loginTo(bytes, standIn.name) : this.#check(login.database, to);
  }

  #note(session: Session, database: string, socket: Socket): void {
    if (database !== session.login.database) {
      debug.redirect?.(`a login to "${session.login.database}" is on "${database}"`);
    }
    session.database = database;
    if (this.#holds(database)) noteConnection(database, socket);
  }

  #holds(name: string): boolean {
    return this.#held.some((database) => database.name === name);
  }

  /** A Unix socket has no port. */
  #onServer({ port }: Endpoint): DatabaseOfSlot[] {
    return this.#held.filter((database) => database.port === port || !port);
  }

  /** What this holder has in place of a base, or of the database that an earlier file had for it. */
  #standInFor(name: string, held: readonly DatabaseOfSlot[]): DatabaseOfSlot | undefined {
    if (name === '' || this.#holds(name)) return undefined;
    const { base = name, port } = heldBefore.get(name) ?? {};
    return held.findLast((each) => each.base === base && each.port === (port ?? each.port));
  }

  #check(name: string, to: Endpoint): Error | undefined {
    if (name === '' || this.#holds(name)) return undefined;
    const onServer = this.#onServer(to);
    const ofBase = onServer.find(({ base }) => base === name);
    if (ofBase) {
      return refuseUse(
        this.#holder,
        ofBase.slot,
        `used a connection to "${name}", which all slots share. It was opened before the claim, so open it later`,
      );
    }
    const slot = isNameOfSlot(name) ? onServer[0]?.slot : undefined;
    return (
      slot &&
      refuseUse(
        this.#holder,
        slot,
        `connected to the database "${name}", which belongs to another slot`,
      )
    );
  }
}

function letGo({ name, template }: SlotDatabase): void {
  if (template) hangUpOn([name]);
  else noteHeld(name, false);
}
