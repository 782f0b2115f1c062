import type { Login } from '../../model/claim';
import type { Wire } from '../database/server';
import { mentionsOf } from './mentions';

const HEADER_BYTES = 4;
const CONNECT_WITH_DB = 0x8;
const PROTOCOL_41 = 0x200;
const USER_AT = 36;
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

  loginTo(bytes, database) {
    const start = databaseAfter(bytes, USER_AT);
    const login = Buffer.concat([
      bytes.subarray(0, start),
      Buffer.from(database),
      bytes.subarray(bytes.indexOf(0, start)),
    ]);
    login.writeUIntLE(login.length - HEADER_BYTES, 0, 3);
    return login;
  },

  movesTo(bytes) {
    if (!isPacket(bytes, 0)) return undefined;
    const command = bytes[HEADER_BYTES];
    if (command === COMMAND.initDb) return bytes.toString('utf8', HEADER_BYTES + 1);
    if (command === COMMAND.changeUser)
      return textAt(bytes, databaseAfter(bytes, HEADER_BYTES + 1));
    const isShortQuery = command === COMMAND.query && bytes.length < 200;
    return isShortQuery ? /^\s*use\s+`?([^`;\s]+)/i.exec(sqlIn(bytes))?.[1] : undefined;
  },

  reachesInto(bytes, database) {
    const hasSql = [COMMAND.query, COMMAND.prepare].includes(bytes[HEADER_BYTES] ?? 0);
    if (!hasSql || bytes[3] !== 0) return false;
    return mentionsOf(sqlIn(bytes), database).some(({ as }) => as === 'name');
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
