import type { Login } from '../../model/claim';
import type { Wire } from '../database/server';
import { turnMentions } from './mentions';

const HEADER_BYTES = 4;
const CONNECT_WITH_DB = 0x8;
const PROTOCOL_41 = 0x200;
const USER_AT = 36;
const MAX_PAYLOAD = 0xffffff;
const COMMAND = { initDb: 0x02, query: 0x03, changeUser: 0x11, prepare: 0x16 };

export const wire: Wire = {
  loginIn(bytes): Login | undefined {
    // Under TLS, the request for that has come first.
    const isFirst = isPacket(bytes, 1) || isPacket(bytes, 2);
    if (bytes.length <= USER_AT || !isFirst || bytes.subarray(13, 32).some(Boolean)) {
      return undefined;
    }
    const flags = bytes.readUInt32LE(HEADER_BYTES);
    if (!(flags & PROTOCOL_41)) return undefined;
    const database = flags & CONNECT_WITH_DB ? textAt(bytes, databaseAfter(bytes, USER_AT)) : '';
    return { type: 'mysql', user: textAt(bytes, USER_AT), database };
  },

  loginTo: (bytes, database) => withTextAt(bytes, databaseAfter(bytes, USER_AT), database),

  movesTo(bytes) {
    if (!isPacket(bytes, 0)) return undefined;
    const command = bytes[HEADER_BYTES];
    if (command === COMMAND.initDb) return bytes.toString('utf8', HEADER_BYTES + 1);
    if (command === COMMAND.changeUser) {
      return textAt(bytes, databaseAfter(bytes, HEADER_BYTES + 1));
    }
    const isShortQuery = command === COMMAND.query && bytes.length < 200;
    return isShortQuery ? /^\s*use\s+`?([^`;\s]+)/i.exec(sqlIn(bytes))?.[1] : undefined;
  },

  rename(bytes, from, to) {
    const spellings = [from, from.toLowerCase(), from.toUpperCase()];
    if (bytes[3] !== 0 || !spellings.some((each) => bytes.includes(each))) return bytes;
    const command = bytes[HEADER_BYTES];
    if (command === COMMAND.initDb || command === COMMAND.changeUser) {
      const at =
        command === COMMAND.initDb ? HEADER_BYTES + 1 : databaseAfter(bytes, HEADER_BYTES + 1);
      return textAt(bytes, at) === from ? withTextAt(bytes, at, to) : bytes;
    }
    if (command !== COMMAND.query && command !== COMMAND.prepare) return bytes;

    // As latin1, each byte is one character, so that binary values stay as they are.
    const sql = bytes.toString('latin1', HEADER_BYTES + 1);
    const turned = turnMentions(sql, Buffer.from(from).toString('latin1'), to);
    if (turned === sql) return bytes;
    const isOnePacket = isPacket(bytes, 0) && turned.length + 1 < MAX_PAYLOAD;
    return isOnePacket
      ? packetOf(bytes.subarray(0, HEADER_BYTES + 1), Buffer.from(turned, 'latin1'))
      : undefined;
  },

  goodbye: '\x01\0\0\0\x01',
};

function isPacket(bytes: Buffer, sequence: number): boolean {
  return (
    bytes.length > HEADER_BYTES &&
    bytes.readUIntLE(0, 3) === bytes.length - HEADER_BYTES &&
    bytes[3] === sequence
  );
}

/** A query may have a few bytes of attributes before its text. */
function sqlIn(packet: Buffer): string {
  return packet.toString('utf8', HEADER_BYTES + 1).replace(/^[^ -~]+/, '');
}

function textAt(bytes: Buffer, start: number): string {
  return bytes.toString('utf8', start).split('\0')[0] ?? '';
}

/** Between the user and the database is the proof of the password, with its length first. */
function databaseAfter(bytes: Buffer, userAt: number): number {
  const proofAt = bytes.indexOf(0, userAt) + 1;
  return proofAt + 1 + (bytes[proofAt] ?? 0);
}

function withTextAt(bytes: Buffer, start: number, text: string): Buffer {
  const end = start + Buffer.byteLength(textAt(bytes, start));
  return packetOf(bytes.subarray(0, start), Buffer.from(text), bytes.subarray(end));
}

/** The first part has the header, whose length is then put right. */
function packetOf(...parts: Buffer[]): Buffer {
  const packet = Buffer.concat(parts);
  packet.writeUIntLE(packet.length - HEADER_BYTES, 0, 3);
  return packet;
}
