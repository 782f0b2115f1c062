/** The little that we read of AMQP 0-9-1. As latin1, each character of a string is one byte. */

/** A client's first bytes. */
export const GREETING = 'AMQP\0\0\x09\x01';
/** A frame has its type, its channel and the length of its payload, and ends with one more byte. */
const HEADER_BYTES = 7;
const METHOD_FRAME = 1;
/** A method's payload starts with two numbers, which are read here as one. */
const ARGUMENTS_AT = HEADER_BYTES + 4;
export const METHODS = {
  start: 0x000a_000a,
  startOk: 0x000a_000b,
  open: 0x000a_0028,
  closeConnection: 0x000a_0032,
  closeChannel: 0x0014_0028,
};
const MAX_SHORT_STRING = 255;

export const FRAMING = {
  headerBytes: HEADER_BYTES,
  lengthAt: (bytes: Buffer, at: number): number => HEADER_BYTES + bytes.readUInt32BE(at + 3) + 1,
  wants: (bytes: Buffer, at: number): boolean => bytes[at] === METHOD_FRAME,
};

export const methodOf = (frame: Buffer): number => frame.readUInt32BE(HEADER_BYTES);

/** The virtual host of `open`, or the reason of a `close`, which comes after its code. */
export function textIn(frame: Buffer): string {
  const at = placeOfText(frame);
  return frame.toString('utf8', at + 1, at + 1 + frame.readUInt8(at));
}

export function withText(frame: Buffer, text: string): Buffer {
  const at = placeOfText(frame);
  const bytes = Buffer.from(text).subarray(0, MAX_SHORT_STRING);
  const rest = frame.subarray(at + 1 + frame.readUInt8(at));
  const result = Buffer.concat([frame.subarray(0, at), Buffer.of(bytes.length), bytes, rest]);
  result.writeUInt32BE(result.length - HEADER_BYTES - 1, 3);
  return result;
}

function placeOfText(frame: Buffer): number {
  return ARGUMENTS_AT + (methodOf(frame) === METHODS.open ? 0 : 2);
}

/** RabbitMQ gives it in its first frame, before any login. */
export function clusterNameIn(start: Buffer): string | undefined {
  return longStringAfter('\x0ccluster_nameS', start);
}

/** From `startOk`, for the two ways to log in with a password. */
export function userIn(startOk: Buffer): string {
  const plain = longStringAfter('\x05PLAIN', startOk)?.split('\0')[1];
  return plain ?? longStringAfter('\x05LOGINS', startOk) ?? '';
}

function longStringAfter(mark: string, frame: Buffer): string | undefined {
  const found = frame.lastIndexOf(mark, undefined, 'latin1');
  const at = found + mark.length + 4;
  if (found < 0 || at > frame.length) return undefined;
  return frame.toString('utf8', at, at + frame.readUInt32BE(at - 4));
}
