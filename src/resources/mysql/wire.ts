import type { Login } from '../../model/claim';
import { intercept } from '../../support/patch';
import type { Wire } from '../database/session';
import { COMPRESSION, databaseAfter, HEADER_BYTES, isPacket, textAt, withTextAt } from './packets';
import { replies } from './replies';
import { requests } from './requests';

const CONNECT_WITH_DB = 0x8;
const PROTOCOL_41 = 0x200;
const USER_AT = 36;
const GREETING = 10;

export const wire: Wire = {
  // Compressed statements could not be read, so the server's greeting no longer offers that.
  prepare(socket) {
    const restore = intercept(socket, 'push', (push, [bytes, ...rest]) => {
      restore();
      if (Buffer.isBuffer(bytes) && isPacket(bytes, 0) && bytes[HEADER_BYTES] === GREETING) {
        // After the server's version come the connection's id, a salt, and then the flags in two halves.
        const flagsAt = bytes.indexOf(0, HEADER_BYTES) + 14;
        clearFlags(bytes, flagsAt, COMPRESSION);
        clearFlags(bytes, flagsAt + 5, COMPRESSION >>> 16);
      }
      return push(bytes, ...rest);
    });
  },

  loginIn(bytes): Login | undefined {
    // Under TLS, the login is the second packet, after the request for TLS.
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

  requests,
  replies,
  serverWide: {
    reads: /\bmysql`?\.`?user\b/i,
    changes: /\b(create|alter|drop|rename)\s+(user|role|server|tablespace)\b/i,
  },
  // Such a change commits by itself.
  endedBy: () => 'transaction',
  goodbye: '\x01\0\0\0\x01',
};

function clearFlags(bytes: Buffer, at: number, flags: number): void {
  if (at + 2 <= bytes.length) bytes.writeUInt16LE(bytes.readUInt16LE(at) & ~flags, at);
}
