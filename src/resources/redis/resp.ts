/** Redis's protocol. */
import { sum } from '../../support/collections';

/** Tells a test's connection to a slot from that of some other program. */
export const NAME_OF_A_TEST = 'jest-lanes-test';

export type Word = string | number | Buffer;
export type Reply = Buffer | string | number | null | Error | Reply[];

export const [STAR, DOLLAR, CR, LF] = [0x2a, 0x24, 0x0d, 0x0a];
const [MINUS, COLON] = [0x2d, 0x3a];

/** With `count`, the start of a command that has that many words in all. */
export function encode(words: readonly Word[], count = words.length): Buffer {
  return joined(partsOf(words, count));
}

export function encodeAll(commands: readonly (readonly Word[])[]): Buffer {
  return joined(commands.flatMap((words) => partsOf(words, words.length)));
}

function partsOf(words: readonly Word[], count: number): (string | Buffer)[] {
  const parts: (string | Buffer)[] = [];
  let text = `*${count}\r\n`;
  for (const word of words) {
    if (Buffer.isBuffer(word)) parts.push(`${text}$${word.length}\r\n`, word);
    text = Buffer.isBuffer(word)
      ? '\r\n'
      : `${text}$${Buffer.byteLength(`${word}`)}\r\n${word}\r\n`;
  }
  return [...parts, text];
}

function joined(parts: readonly (string | Buffer)[]): Buffer {
  const bytes = Buffer.allocUnsafe(sum(parts.map((part) => Buffer.byteLength(part))));
  let at = 0;
  for (const part of parts) {
    at += typeof part === 'string' ? bytes.write(part, at) : part.copy(bytes, at);
  }
  return bytes;
}

/** Reads replies in RESP2, however they are cut into chunks. It looks at each byte once. */
export class Decoder {
  #unread: Buffer[] = [];
  /** How many more bytes it needs before it can go on. */
  #missing = 0;
  /** The arrays that are not complete yet, outermost first. */
  readonly #open: { items: Reply[]; length: number }[] = [];

  /** Gives the replies that this chunk completes. */
  read(chunk: Buffer): Reply[] {
    this.#unread.push(chunk);
    if ((this.#missing -= chunk.length) > 0) return [];
    const bytes = Buffer.concat(this.#unread);
    const replies: Reply[] = [];
    let at = 0;
    for (let lineEnd; (lineEnd = bytes.indexOf(LF, at)) >= 0;) {
      const [type, line] = [bytes[at], bytes.toString('utf8', at + 1, lineEnd - 1)];
      const length = type === DOLLAR || type === STAR ? Number(line) : 0;
      const end = lineEnd + 1 + (type === DOLLAR && length >= 0 ? length + 2 : 0);
      if ((this.#missing = end - bytes.length) > 0) break;
      if (length < 0) this.#add(null, replies);
      else if (type === DOLLAR) this.#add(bytes.subarray(lineEnd + 1, end - 2), replies);
      else if (type === STAR && length > 0) this.#open.push({ items: [], length });
      else if (type === STAR) this.#add([], replies);
      else {
        this.#add(type === MINUS ? new Error(line) : type === COLON ? Number(line) : line, replies);
      }
      at = end;
    }
    this.#unread = [bytes.subarray(at)];
    return replies;
  }

  #add(value: Reply, replies: Reply[]): void {
    const array = this.#open.at(-1);
    (array?.items ?? replies).push(value);
    if (!array || array.items.length < array.length) return;
    this.#open.pop();
    this.#add(array.items, replies);
  }
}

/** Encodes a command for which the server sends no reply, so that the client gets none that it did not ask for. */
export function inSilence(...words: Word[]): Buffer {
  return encodeAll([['CLIENT', 'REPLY', 'SKIP'], words]);
}
