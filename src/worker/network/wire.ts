/** The little that we read of what clients send to their servers. */

/** MySQL's COM_QUIT, PostgreSQL's Terminate and Redis's QUIT, after which the server closes. */
const GOODBYES = ['\x01\0\0\0\x01', 'x\0\0\0\x04', '*1\r\n$4\r\nquit\r\n'];

export function isGoodbye(data: unknown): boolean {
  const isShort = (typeof data === 'string' || Buffer.isBuffer(data)) && data.length < 16;
  return isShort && GOODBYES.includes(String(data).toLowerCase());
}
