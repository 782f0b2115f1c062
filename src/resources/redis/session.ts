import type { Socket } from 'node:net';
import type { SlotKeyspace } from '../../model/claim';
import { restoreChannels } from './channels';
import { numberIn, RULES } from './commands';
import { RequestStream, type Translator } from './requests';
import { selectInSilence } from './resp';

/** They use no database, and may come before the login or on a connection that listens to channels. */
const NEEDS_NO_DATABASE = new Set(
  'AUTH HELLO CLIENT PING ECHO INFO COMMAND CONFIG QUIT RESET SELECT SCRIPT UNSUBSCRIBE PUNSUBSCRIBE SUNSUBSCRIBE'.split(
    ' ',
  ),
);

/** One connection of a client. It outlives a claim, and may outlive a file. */
export class Session implements Translator {
  readonly requests = new RequestStream(this);
  /** That of the running holder, if it has one on this server. */
  keyspace: SlotKeyspace | undefined;
  onUse: (user: string, number: number) => void = () => {};
  readonly #socket: WeakRef<Socket>;
  #user = '';
  /** The number that the client takes itself to be on, and the one that it is on. */
  #chosen = 0;
  #actual: number | undefined = 0;
  #isNoted = false;
  #hasChannels = false;
  #isInTransaction = false;

  constructor(socket: Socket) {
    this.#socket = new WeakRef(socket);
  }

  /** It would go on using a slot when nothing watches any more. */
  get isOnStandIn(): boolean {
    return this.#actual !== this.#chosen || this.#hasChannels;
  }

  wordsNeeded(name: string): number {
    if (name === 'SELECT' || name === 'AUTH' || name === 'HELLO') return Infinity;
    return (this.keyspace && RULES.get(name)?.[0]) ?? 1;
  }

  translate(name: string, words: () => Buffer[]): ReturnType<Translator['translate']> {
    const { keyspace } = this;
    const before = NEEDS_NO_DATABASE.has(name) ? this.#follow(name, words) : this.#move(name);
    const rule = keyspace && RULES.get(name)?.[1];
    if (!rule) return before && { before };
    if (!this.#hasChannels && /SUBSCRIBE$|^PUBSUB/.test(name)) {
      this.#hasChannels = true;
      restoreChannels(this.#socket.deref() as Socket, keyspace);
    }
    return { before, words: rule(words(), keyspace) };
  }

  #follow(name: string, words: () => Buffer[]): undefined {
    if (name === 'SELECT' || name === 'RESET') {
      this.#chosen = name === 'SELECT' ? Number(String(words()[1])) : 0;
      this.#actual = name === 'SELECT' ? this.#wanted : 0;
      this.#isNoted = false;
    } else if (name === 'AUTH' || name === 'HELLO') {
      const texts = words().map(String);
      const [user, password] = texts.slice(texts.findIndex((text) => /^auth$/i.test(text)) + 1);
      if (password !== undefined && texts.some((text) => /^auth$/i.test(text))) {
        this.#user = user ?? '';
      }
      // A move before the login has failed.
      if (this.#actual !== this.#chosen) this.#actual = undefined;
    }
    return undefined;
  }

  #move(name: string): Buffer | undefined {
    if (!this.#isNoted) this.onUse(this.#user, this.#chosen);
    this.#isNoted = true;
    const mayMove = !this.#isInTransaction;
    if (name === 'MULTI' || name === 'EXEC' || name === 'DISCARD') {
      this.#isInTransaction = name === 'MULTI';
    }
    const wanted = this.#wanted;
    return wanted === this.#actual || !mayMove
      ? undefined
      : selectInSilence((this.#actual = wanted));
  }

  get #wanted(): number {
    return this.keyspace
      ? (this.keyspace.numbers[this.#chosen] ?? numberIn(this.keyspace, this.#chosen))
      : this.#chosen;
  }
}
