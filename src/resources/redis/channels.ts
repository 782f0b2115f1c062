/** Channels belong to no database number. So those of a slot have a prefix, which its subscribers never see. */
import type { Socket } from 'node:net';
import type { SlotKeyspace } from '../../model/claim';
import { intercept } from '../../support/patch';

/** Those on which the server itself tells of a database's keys. */
const NOTIFICATIONS = /^(__key(?:space|event)@)(\d+|\*)(__:)/;
const OF_A_SLOT = /\$(\d+)\r\n(?:jest-lanes-db-\d{4}:|(__key(?:space|event)@)(\d+)__:)/g;
/** The end of a chunk that may be the start of that. */
const UNFINISHED = /\$(?:\d*\r?|\d\d+\r\n(?:j[\w-]{0,17}|_[\w@]{0,17})?)$/;
const FLUSH_AFTER_MS = 20;

export function prefixOf({ numbers }: SlotKeyspace): string {
  return `jest-lanes-db-${String(Object.values(numbers)[0]).padStart(4, '0')}:`;
}

/** For a channel or a pattern. */
export function channelIn(keyspace: SlotKeyspace, channel: Buffer): Buffer {
  const name = channel.toString('latin1');
  // A pattern for all numbers stays one, and so also hears of other slots' keys.
  const [start, kind, number, end] = NOTIFICATIONS.exec(name) ?? [];
  const own = start
    ? `${kind}${keyspace.numbers[Number(number)] ?? number}${end}${name.slice(start.length)}`
    : undefined;
  return Buffer.from(
    own ?? (name.startsWith('__redis__:') ? name : prefixOf(keyspace) + name),
    'latin1',
  );
}

/** From now on, what the socket receives has the channels' own names. */
export function restoreChannels(socket: Socket, { numbers }: SlotKeyspace): void {
  const originals = new Map(
    Object.entries(numbers).map(([original, own]) => [String(own), original]),
  );
  const restore = (found: string, length: string, kind?: string, number = ''): string => {
    const name = kind ? `${kind}${originals.get(number) ?? number}__:` : '';
    return `$${Number(length) - (found.length - length.length - 3) + name.length}\r\n${name}`;
  };
  let heldBack = '';
  let timer: NodeJS.Timeout | undefined;
  const flush = (push: (chunk: Buffer) => unknown): void => {
    push(Buffer.from(heldBack, 'latin1'));
    heldBack = '';
  };
  intercept(socket, 'push', (push, [chunk, ...rest]) => {
    if (!Buffer.isBuffer(chunk)) return push(chunk, ...rest);
    clearTimeout(timer);
    const text = heldBack + chunk.toString('latin1');
    heldBack = UNFINISHED.exec(text.slice(-40))?.[0] ?? '';
    // A message may end so by chance.
    if (heldBack) timer = setTimeout(flush, FLUSH_AFTER_MS, push);
    const ready = text.slice(0, text.length - heldBack.length).replace(OF_A_SLOT, restore);
    return ready === '' || push(Buffer.from(ready, 'latin1'));
  });
}
