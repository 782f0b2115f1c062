import type { Socket } from 'node:net';
import { override } from '../support/patch';

/** One direction of a protocol whose messages start with their length. */
export interface Reader {
  headerBytes: number;
  /** The length of the whole message that starts here. */
  lengthAt(bytes: Buffer, at: number): number;
  /** Whether to translate this message. Any other is passed on as it arrives. */
  wants(bytes: Buffer, at: number, length: number): boolean;
  /** Returns what to send in place of a whole message, or undefined to leave it unchanged. */
  translate(message: Buffer): Buffer | undefined;
}

/** Finds the messages in a stream, however it is cut into chunks. */
export class MessageStream {
  readonly #reader: Reader;
  /** The start of a message whose rest is still to come. */
  #heldBack: Buffer[] = [];
  #missing = 0;
  #toPass = 0;

  constructor(reader: Reader) {
    this.#reader = reader;
  }

  /** Returns what to send for this chunk, or undefined to leave it unchanged. */
  pass(chunk: Buffer): Buffer | undefined {
    if (this.#heldBack.length > 0 && (this.#missing -= chunk.length) > 0) {
      // The caller may use its buffer again.
      this.#heldBack.push(Buffer.from(chunk));
      return Buffer.alloc(0);
    }
    const bytes =
      this.#heldBack.length > 0 ? Buffer.concat([...this.#heldBack.splice(0), chunk]) : chunk;
    const reader = this.#reader;
    const pieces: Buffer[] = [];
    let [at, sent] = [this.#toPass, 0];
    while (at + reader.headerBytes <= bytes.length) {
      const length = Math.max(reader.headerBytes, reader.lengthAt(bytes, at));
      if (reader.wants(bytes, at, length)) {
        if ((this.#missing = at + length - bytes.length) > 0) break;
        const instead = reader.translate(bytes.subarray(at, at + length));
        // Most chunks are one message, which then need not be copied again.
        if (instead && at === 0 && length === bytes.length) return instead;
        if (instead) pieces.push(bytes.subarray(sent, at), instead);
        if (instead) sent = at + length;
      }
      at += length;
    }
    this.#toPass = Math.max(0, at - bytes.length);
    if (at < bytes.length) this.#heldBack.push(Buffer.from(bytes.subarray(at)));
    else if (pieces.length === 0) return bytes === chunk ? undefined : bytes;
    return Buffer.concat([...pieces, bytes.subarray(sent, at)]);
  }
}

/** Has the client read the server's messages as the reader translates them. `onChunk` sees the bytes first. */
export function translateReplies(
  socket: Socket,
  reader: Reader,
  onChunk?: (chunk: Buffer) => void,
): void {
  const replies = new MessageStream(reader);
  override(socket, 'push', (push, chunk: unknown, encoding: unknown) => {
    if (!Buffer.isBuffer(chunk)) return push(chunk, encoding);
    onChunk?.(chunk);
    const instead = replies.pass(chunk);
    return instead?.length === 0 || push(instead ?? chunk, encoding);
  });
}
