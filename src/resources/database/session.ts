import type { Socket } from 'node:net';
import type { Login, Slot } from '../../model/claim';
import { ignore } from '../../support/async';
import { debug } from '../../support/debug';
import { override } from '../../support/patch';
import { MessageStream, type Reader, translateReplies } from '../messages';
import { Refusal } from '../refusal';
import { takeTurn } from './server-wide';
import type { SlotDatabase } from './stand-ins';
import { asItIs, type StandIn, withStandIn } from './tokens';

export type DatabaseOfSlot = SlotDatabase & { slot: Slot };

/** The small part of a server's protocol that we need to read. */
export interface Wire {
  loginIn(bytes: Buffer): Login | undefined;
  /** The same login, to another database. */
  loginTo(bytes: Buffer, database: string): Buffer;
  /** Prepares a holder's connection, before the server has sent anything. */
  prepare?(socket: Socket): void;
  /** Rewrites later messages for the copies. It throws a `Refusal` for a message that it cannot rewrite. */
  requests(session: Session, login: Buffer): Reader;
  /**
   * Shows the client the original's name where it expects that. Returns undefined if the replies
   * cannot be read.
   */
  replies(session: Session, login: Buffer): Reader | undefined;
  goodbye: string;
  /** SQL on roles, or on anything else that all databases of a server share. */
  serverWide: { reads: RegExp; changes: RegExp };
  /** Whether these bytes from the server end a statement or a transaction. */
  endedBy(reply: Buffer): 'statement' | 'transaction' | undefined;
}

/** One connection of a client, from its login on. An environment's may outlive a file. */
export class Session {
  readonly login: Login;
  readonly requests: MessageStream;
  /** The database that the session is really on, or an empty string if there is none. */
  database = '';
  /** The copies that the running holder has on this server. */
  held: readonly DatabaseOfSlot[] = [];
  /** Called when a later message switches to another database. */
  onMove: (database: string) => void = ignore;
  /** Called for each statement that affects the whole server. Only a recording sets it. */
  onServerWide: (() => void) | undefined;
  /** Each copy that the client has asked for by its original's name, which it then expects in replies. As latin1. */
  readonly originals = new Map<string, string>();
  readonly #serverWide: Wire['serverWide'];
  #endTurn: (() => void) | undefined;
  /** Others see such a change only once its transaction has ended. */
  #hasChangedServer = false;

  constructor(wire: Wire, login: Login, packet: Buffer, socket: Socket) {
    this.#serverWide = wire.serverWide;
    this.login = login;
    this.requests = new MessageStream(wire.requests(this, packet));
    const reader = wire.replies(this, packet);
    if (!reader) return;
    translateReplies(socket, reader, (chunk) => {
      const ended = this.#endTurn && wire.endedBy(chunk);
      if (ended === 'transaction' || (ended && !this.#hasChangedServer)) this.#becomeIdle();
    });
    // A listener would not work, since a leaked connection loses all its listeners when it is cut off.
    override(socket, 'destroy', (destroy, ...args: unknown[]) => {
      this.#becomeIdle();
      return destroy(...args);
    });
  }

  /** Call this before the statement is sent. */
  awaitTurnFor(sql: string): void {
    const [main] = this.held;
    if (!main && !this.onServerWide) return;
    const changes = this.#serverWide.changes.test(sql);
    if (!changes && !this.#serverWide.reads.test(sql)) return;
    this.onServerWide?.();
    this.#hasChangedServer ||= changes;
    this.#endTurn = main && takeTurn(this, main);
  }

  #becomeIdle(): void {
    this.#endTurn?.();
    this.#endTurn = undefined;
    this.#hasChangedServer = false;
  }

  /**
   * `turn` gives the text with `to` wherever it names the database `from`, or nothing if it is in doubt.
   * Both are latin1, where each character is one byte, so that binary values stay as they are.
   */
  rename(
    text: string,
    turn: (text: string, from: string, to: string, standIn: StandIn) => string | undefined,
  ): string {
    let renamed = text;
    for (const held of this.held) {
      // A parameter may name any of the databases. Once wrapped it no longer looks like a
      // parameter, so the last pass wraps it for all of them.
      const standIn = held === this.held.at(-1) ? this.#standIn : asItIs;
      const turned = turn(renamed, asLatin1(held.base), held.name, standIn);
      if (turned === undefined) {
        throw new Refusal(
          `sent a statement that names "${held.base}" in a place where the runner can't replace it with the slot's copy. Read the name from a variable instead`,
          held.slot,
        );
      }
      if (turned === renamed) continue;
      debug.redirect?.(`a statement on "${held.base}" goes to "${held.name}"`);
      this.noteAskedFor(held);
      renamed = turned;
    }
    return renamed;
  }

  readonly #standIn: StandIn = (parameter) =>
    this.held.reduce((inner, held) => {
      this.noteAskedFor(held);
      return withStandIn(inner, asLatin1(held.base), held.name);
    }, parameter);

  /** A client that has logged in with the copy's name knows that name. */
  noteAskedFor({ name, base }: SlotDatabase): void {
    if (this.login.database !== name) this.originals.set(name, asLatin1(base));
  }

  namesACopy(message: Buffer): boolean {
    for (const name of this.originals.keys()) {
      if (message.length > name.length && message.includes(name, 0, 'latin1')) return true;
    }
    return false;
  }

  /** Puts the originals' names back into a message that may quote a copy's name. */
  withOriginals(text: string): string {
    let restored = text;
    for (const [name, base] of this.originals) restored = restored.replaceAll(name, () => base);
    return restored;
  }
}

function asLatin1(name: string): string {
  return /[^ -~]/.test(name) ? Buffer.from(name).toString('latin1') : name;
}
