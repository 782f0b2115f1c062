import type { Socket } from 'node:net';
import { HEADER_BYTES, OP_MSG, opCodeOf } from './messages';

/** The server is to send no reply. */
const MORE_TO_COME = 2;
/** After the flags, the kind of section, the length of its document and the type of its first field. */
const COMMAND_AT = HEADER_BYTES + 10;
/** In BSON, a field starts with its type and its name. A session's id is a document with one UUID. */
const SESSION = Buffer.from('\x03lsid\0\x1e\0\0\0', 'latin1');
const SESSION_BYTES = 30;
const STARTS = Buffer.from('\x08startTransaction\0');
const ENDS = /^(commit|abort)Transaction/;

/** A transaction outlives its connection, and would keep its locks against the next file for a minute. */
export class Transactions {
  /** By the id of their session, each with the connection that began it. */
  readonly #open = new Map<string, Socket>();

  note(bytes: Buffer, socket: Socket): void {
    if (bytes.length < 2 * HEADER_BYTES || opCodeOf(bytes) !== OP_MSG) return;
    const starts = bytes.includes(STARTS);
    const ends =
      this.#open.size > 0 && ENDS.test(bytes.toString('latin1', COMMAND_AT, COMMAND_AT + 20));
    const at = starts || ends ? bytes.lastIndexOf(SESSION) + SESSION.length - 4 : -1;
    if (at < HEADER_BYTES) return;
    const session = bytes.toString('latin1', at, at + SESSION_BYTES);
    if (starts) this.#open.set(session, socket);
    else this.#open.delete(session);
  }

  lastWords(socket: Socket): Buffer | undefined {
    const sessions = [...this.#open].filter(([, each]) => each === socket);
    if (sessions.length === 0) return undefined;
    const list = sized(`${sessions.map(([id], index) => `\x03${index}\0${id}`).join('')}\0`);
    const command = sized(`\x04killSessions\0${list}\x02$db\0${int32(6)}admin\0\0`);
    return Buffer.from(
      sized(`${[0, 0, OP_MSG, MORE_TO_COME].map(int32).join('')}\0${command}`),
      'latin1',
    );
  }
}

/** Documents and messages start with their whole length. As latin1, each character is one byte. */
function sized(content: string): string {
  return int32(content.length + 4) + content;
}

function int32(value: number): string {
  const bytes = Buffer.alloc(4);
  bytes.writeInt32LE(value);
  return bytes.toString('latin1');
}
