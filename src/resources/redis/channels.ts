/**
 * Channels belong to no database number. So those of a slot have a prefix, and those on which the server
 * tells of a database's keys have the slot's number. A subscriber sees neither.
 */
import type { Socket } from 'node:net';
import { unique } from '../../support/collections';
import { intercept } from '../../support/patch';
import { Refusal } from '../refusal';
import { numberIn } from './number-in';
import type { SlotKeyspace } from './stand-ins';

const NOTIFICATIONS = /^(__key(?:space|event)@)(\d+)(?=__)/;
const PREFIX = /^jest-lanes-db-\d{4}:/;
/** In a reply, the length of a text that may be such a name. */
const BEFORE_NAME = /\$(\d+)\r\n(?=jest-lanes-db-\d{4}:|__ke)/g;
/** The end of a chunk that may be the start of that. */
const UNFINISHED = /\$(?:\d*\r?|\d\d+\r\n(?:j[\w-]{0,17}|_\w{0,2})?)$/;
const FLUSH_AFTER_MS = 20;

export function prefixOf({ numbers }: SlotKeyspace): string {
  return `jest-lanes-db-${String(Object.values(numbers)[0]).padStart(4, '0')}:`;
}

/** The channels of one connection. Names are latin1, where each character is one byte. */
export class Channels {
  /** The database numbers that the client has named. If it knows a slot's own, it expects to see that. */
  readonly namedNumbers = new Set<number>();
  /** Each pattern for notifications as it was sent, with how the client had it. */
  readonly #patterns = new Map<string, string>();

  inSlot(keyspace: SlotKeyspace, given: Buffer, isPattern: boolean): Buffer {
    const name = given.toString('latin1');
    const [start, kind, number] = NOTIFICATIONS.exec(name) ?? [];
    if (start) this.namedNumbers.add(Number(number));
    const own = start
      ? `${kind}${numberIn(keyspace, number)}${name.slice(start.length)}`
      : (isPattern && this.#narrowed(keyspace, name)) ||
        (name.startsWith('__redis__:') ? name : prefixOf(keyspace) + name);
    return Buffer.from(own, 'latin1');
  }

  /** From now on, what the socket receives has the names that the client knows. */
  restoreOn(socket: Socket, keyspace: SlotKeyspace): void {
    let heldBack = '';
    let timer: NodeJS.Timeout | undefined;
    intercept(socket, 'push', (push, [chunk, ...rest]) => {
      if (!Buffer.isBuffer(chunk)) return push(chunk, ...rest);
      clearTimeout(timer);
      let ready: string;
      [ready, heldBack] = this.#restoreIn(heldBack + chunk.toString('latin1'), keyspace);
      const flush = (): void => {
        push(Buffer.from(heldBack, 'latin1'));
        heldBack = '';
      };
      // A complete message may end this way by chance, so the bytes are not held back for long.
      if (heldBack) timer = setTimeout(flush, FLUSH_AFTER_MS);
      return ready === '' || push(Buffer.from(ready, 'latin1'));
    });
  }

  #restoreIn(text: string, keyspace: SlotKeyspace): [ready: string, unfinished: string] {
    let [ready, at] = ['', 0];
    for (const { 0: header, 1: length, index } of text.matchAll(BEFORE_NAME)) {
      if (index < at) continue;
      const end = index + header.length + Number(length);
      ready += text.slice(at, index);
      if (end > text.length) return [ready, text.slice(index)];
      const name = this.#asKnown(text.slice(index + header.length, end), keyspace);
      [ready, at] = [`${ready}$${name.length}\r\n${name}`, end];
    }
    const unfinished = UNFINISHED.exec(text.slice(Math.max(at, text.length - 40)))?.[0] ?? '';
    return [ready + text.slice(at, text.length - unfinished.length), unfinished];
  }

  #asKnown(name: string, { numbers }: SlotKeyspace): string {
    if (PREFIX.test(name)) return name.replace(PREFIX, '');
    const withOriginal = (start: string, kind: string, number: string): string => {
      const original = Object.keys(numbers).find(
        (each) => numbers[Number(each)] === Number(number),
      );
      return original && !this.namedNumbers.has(Number(number)) ? kind + original : start;
    };
    return this.#patterns.get(name) ?? name.replace(NOTIFICATIONS, withOriginal);
  }

  /**
   * Narrows a pattern such as `__key*__:*` to the slot's numbers. Returns undefined if it is not
   * about key notifications.
   */
  #narrowed({ numbers }: SlotKeyspace, pattern: string): string | undefined {
    const [, head, rest = ':*'] = /^(__k[^:]*)(:.*)?$/s.exec(pattern) ?? [];
    if (!head) return undefined;
    const heard = ['space', 'event'].flatMap((kind) =>
      Object.entries(numbers)
        .filter((both) => both.some((number) => matches(head, `__key${kind}@${number}__`)))
        .map(([, own]) => ({ kind, own })),
    );
    if (heard.length === 0) return undefined;
    const [kind, otherKind] = unique(heard.map((each) => each.kind));
    const digits = patternFor(unique(heard.map(({ own }) => own)), pattern);
    // Two of the client's patterns may come to the same, and have to stay two.
    const known = [...this.#patterns].findIndex(([, each]) => each === pattern);
    const y = 'y'.repeat(1 + (known < 0 ? this.#patterns.size : known));
    const narrowed = `__ke[${y}]${otherKind ? '?????' : kind}@${digits}__${rest}`;
    this.#patterns.set(narrowed, pattern);
    return narrowed;
  }
}

/** A pattern has no alternatives, so the numbers may differ only in their last digit. */
function patternFor(numbers: readonly number[], given: string): string {
  const [tens, ...others] = unique(numbers.map((number) => String(number).slice(0, -1)));
  if (others.length === 0) return `${tens}[${numbers.map((number) => number % 10).join('')}]`;
  throw new Refusal(
    `subscribed to ${given}, which would also hear other slots. Subscribe to each database by its number`,
  );
}

function matches(pattern: string, text: string): boolean {
  const source = pattern.replace(/\[\^?[\w-]+\]|[^\w@]/g, (part) => {
    if (part === '*' || part === '?') return part === '*' ? '.*' : '.';
    return part.length > 1 ? part : `\\${part}`;
  });
  return new RegExp(`^${source}$`).test(text);
}
