import { Socket } from 'node:net';
import { ignore } from '../../support/async';
import { Refusal } from '../refusal';
import { Channels } from './channels';
import { ruleFor } from './commands';
import { numberIn } from './number-in';
import { RequestStream, type Translator } from './requests';
import { inSilence, NAME_OF_A_TEST } from './resp';
import { RightsCheck } from './rights-check';
import { noteScript } from './scripts';
import type { SlotKeyspace } from './stand-ins';

const setOf = (names: string): Set<string> => new Set(names.split(' '));
/** These commands use no database, and may come before the login or on a connection that listens to channels. */
const NEEDS_NO_DATABASE = setOf(
  'AUTH HELLO CLIENT PING ECHO INFO COMMAND CONFIG QUIT RESET SELECT SCRIPT UNSUBSCRIBE PUNSUBSCRIBE SUNSUBSCRIBE',
);
/** These commands are tracked even with no slot, since their effect still matters if a test claims one later. */
const ALWAYS_FOLLOWED = setOf('SELECT AUTH HELLO CLIENT SCRIPT');

/** One connection of a client. It outlives a claim, and may outlive a file. */
export class Session implements Translator {
  /** The running holder's keyspace, if it has one on this server. */
  keyspace: SlotKeyspace | undefined;
  onUse: (user: string, number: number) => void = ignore;
  /** Called for a refusal that shows only in the server's reply. */
  onRefusal: (refusal: Refusal) => void = ignore;
  readonly #requests = new RequestStream(this);
  readonly #channels = new Channels();
  readonly #socket: WeakRef<Socket>;
  #user = '';
  #checkedUser: string | undefined;
  #check: RightsCheck | undefined;
  /** The number that the client takes itself to be on, and the one that it is on. */
  #chosen = 0;
  #actual: number | undefined = 0;
  /** Set within a transaction, whose SELECT may never be carried out. */
  #chosenBeforeTransaction: number | undefined;
  #isNoted = false;
  #isNamed = false;
  #hasChannels = false;

  constructor(socket: Socket) {
    this.#socket = new WeakRef(socket);
  }

  /** Whether the connection is on a slot, which it would go on using once nothing watches it any more. */
  get isOnStandIn(): boolean {
    return this.#actual !== this.#chosen || this.#hasChannels;
  }

  /** Gives the pieces to send now for these bytes. */
  pass(bytes: Buffer): Buffer[] {
    const pieces = this.#requests.pass(bytes);
    if (!this.#check) return pieces;
    const { request, heldBack } = this.#check;
    heldBack.push(Buffer.concat(pieces.splice(pieces.indexOf(request) + 1)));
    return [...pieces, Buffer.alloc(0)];
  }

  wordsNeeded(name: string): number {
    return ALWAYS_FOLLOWED.has(name) ? Infinity : ((this.keyspace && ruleFor(name)?.words) ?? 1);
  }

  translate(name: string, words: () => Buffer[]): ReturnType<Translator['translate']> {
    const { keyspace } = this;
    const before = NEEDS_NO_DATABASE.has(name) ? this.#follow(name, words) : this.#move(name);
    const rule = keyspace && ruleFor(name);
    if (!rule) return before && { before };
    if (!this.#hasChannels && /SUBSCRIBE$|^PUBSUB/.test(name)) {
      this.#hasChannels = true;
      this.#channels.restoreOn(this.#socket.deref() as Socket, keyspace);
    }
    return { before, words: rule.translate(words(), keyspace, this.#channels) };
  }

  #follow(name: string, words: () => Buffer[]): Buffer[] | undefined {
    if (name === 'SELECT') return this.#select(Number(String(words()[1])));
    if (name === 'RESET') {
      [this.#chosen, this.#actual, this.#user] = [0, 0, ''];
      this.#chosenBeforeTransaction = undefined;
      this.#isNoted = this.#isNamed = false;
    }
    if (!ALWAYS_FOLLOWED.has(name)) return undefined;
    const texts = words().map((word) => word.toString('latin1'));
    const after = (option: RegExp): string[] | undefined =>
      texts.some((text) => option.test(text))
        ? texts.slice(texts.findIndex((text) => option.test(text)) + 1)
        : undefined;
    const [script] = name === 'SCRIPT' ? (after(/^load$/i) ?? []) : [];
    if (script) noteScript(Buffer.from(script, 'latin1'));
    if (after(/^setname$/i)) this.#isNamed = true;
    const login = name === 'AUTH' || name === 'HELLO' ? after(/^auth$/i) : undefined;
    if (login) {
      this.#user = login.length > 1 ? Buffer.from(login[0] ?? '', 'latin1').toString() : '';
    }
    // A move before the login has failed.
    if (login && this.#actual !== this.#chosen) this.#actual = undefined;
    return undefined;
  }

  #select(number: number): Buffer[] | undefined {
    this.#chosen = number;
    this.#channels.namedNumbers.add(number);
    this.#actual = this.#wanted;
    this.#isNoted = false;
    return this.#chosenBeforeTransaction === undefined ? this.#introduce() : undefined;
  }

  #move(name: string): Buffer[] | undefined {
    if (!this.#isNoted) this.onUse(this.#user, this.#chosen);
    this.#isNoted = true;
    if (this.#chosenBeforeTransaction !== undefined) return this.#inTransaction(name);
    if (name === 'MULTI') this.#chosenBeforeTransaction = this.#chosen;
    const [introduction, wanted] = [this.#introduce(), this.#wanted];
    if (wanted === this.#actual) return introduction;
    return [...(introduction ?? []), inSilence('SELECT', (this.#actual = wanted))];
  }

  /** The server would queue a move, and not carry it out. */
  #inTransaction(name: string): undefined {
    const chosenBefore = this.#chosenBeforeTransaction ?? 0;
    if (this.keyspace && this.#wanted !== this.#actual && name !== 'DISCARD') {
      throw new Refusal('continued a transaction that it began before the claim. Begin it later');
    }
    if (name !== 'EXEC' && name !== 'DISCARD') return;
    this.#chosenBeforeTransaction = undefined;
    const hasSelected = this.#chosen !== chosenBefore;
    if (name === 'DISCARD') this.#chosen = chosenBefore;
    if (hasSelected) this.#actual = this.keyspace ? undefined : this.#chosen;
  }

  /** What has to come before the connection's first use of a slot. */
  #introduce(): Buffer[] | undefined {
    const { keyspace } = this;
    if (!keyspace || (this.#isNamed && this.#checkedUser === this.#user)) return undefined;
    const isKnown = [keyspace.user, this.#checkedUser].some(
      (user) => user !== undefined && (user || 'default') === (this.#user || 'default'),
    );
    const pieces = [
      ...(isKnown || this.#check ? [] : [this.#startCheck()]),
      ...(this.#isNamed ? [] : [inSilence('CLIENT', 'SETNAME', NAME_OF_A_TEST)]),
    ];
    [this.#checkedUser, this.#isNamed] = [this.#user, true];
    return pieces;
  }

  #startCheck(): Buffer {
    const [socket, user] = [this.#socket.deref() as Socket, this.#user || 'default'];
    const check = new RightsCheck(socket, this.#wanted, (objection) => {
      if (objection) {
        return this.onRefusal(
          new Refusal(
            `logged in as "${user}", who may not move to the slot's database (${objection}). Allow that user the commands SELECT and CLIENT, or set server: 'own'`,
          ),
        );
      }
      this.#check = undefined;
      // This bypasses the watchers, which have seen these bytes already.
      if (socket.writable) Socket.prototype.write.call(socket, Buffer.concat(check.heldBack));
    });
    return (this.#check = check).request;
  }

  get #wanted(): number {
    return this.keyspace
      ? (this.keyspace.numbers[this.#chosen] ?? numberIn(this.keyspace, this.#chosen))
      : this.#chosen;
  }
}
