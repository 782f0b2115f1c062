/** The little that we read of what clients send to their servers. */
import type { Login } from '../model/claim';

/** MySQL's COM_QUIT, PostgreSQL's Terminate and Redis's QUIT, after which the server closes. */
const GOODBYES = ['\x01\0\0\0\x01', 'x\0\0\0\x04', '*1\r\n$4\r\nquit\r\n'];

export function isGoodbye(data: unknown): boolean {
  const isShort = (typeof data === 'string' || Buffer.isBuffer(data)) && data.length < 16;
  return isShort && GOODBYES.includes(String(data).toLowerCase());
}

/** Of the first bytes on a connection. Under TLS they show nothing. */
export function loginIn(data: unknown): Login | undefined {
  if (!ArrayBuffer.isView(data) || data.byteLength < 9) return undefined;
  const bytes = Buffer.from(data.buffer, data.byteOffset, data.byteLength);
  return postgresLogin(bytes) ?? mysqlLogin(bytes);
}

/** The database that a MySQL client moves to, with COM_INIT_DB or USE. */
export function databaseSwitchedTo(data: unknown): string | undefined {
  if (!Buffer.isBuffer(data) || data.length > 200 || !isMysqlPacket(data, 0)) return undefined;
  const text = data.toString('utf8', 5);
  if (data[4] === 2) return text;
  // A query may have a few bytes of attributes before its text.
  return data[4] === 3 ? /^[^ -~]*\s*use\s+`?([^`;\s]+)/i.exec(text)?.[1] : undefined;
}

function postgresLogin(bytes: Buffer): Login | undefined {
  if (bytes.readUInt32BE(0) !== bytes.length || bytes.readUInt16BE(4) !== 3) return undefined;
  const words = bytes.toString('utf8', 8).split('\0');
  const valueOf = (key: string): string | undefined =>
    words.find((_, index) => index % 2 === 1 && words[index - 1] === key);
  const user = valueOf('user') ?? '';
  return { type: 'postgres', user, database: valueOf('database') || user };
}

const CONNECT_WITH_DB = 0x8;
const PROTOCOL_41 = 0x200;
const USER_AT = 36;

function mysqlLogin(bytes: Buffer): Login | undefined {
  if (bytes.length <= USER_AT || !isMysqlPacket(bytes, 1)) return undefined;
  const flags = bytes.readUInt32LE(4);
  if (!(flags & PROTOCOL_41) || bytes.subarray(13, 32).some(Boolean)) return undefined;
  const textAt = (start: number): string => bytes.toString('utf8', start).split('\0')[0] ?? '';
  const user = textAt(USER_AT);
  const proofAt = USER_AT + Buffer.byteLength(user) + 1;
  const database = flags & CONNECT_WITH_DB ? textAt(proofAt + 1 + (bytes[proofAt] ?? 0)) : '';
  return { type: 'mysql', user, database };
}

function isMysqlPacket(bytes: Buffer, sequence: number): boolean {
  return bytes.length > 4 && bytes.readUIntLE(0, 3) === bytes.length - 4 && bytes[3] === sequence;
}
