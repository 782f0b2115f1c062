/** The parts of MySQL's protocol that requests and replies share. */

/** The payload's length, and the packet's number within its command. */
export const HEADER_BYTES = 4;
/** A packet of this length is continued in the next. */
export const MAX_PAYLOAD = 0xffffff;
/** The flags for zlib and zstd. */
export const COMPRESSION = 0x20 | 0x4000000;

/** How many bytes follow the first of a number that does not fit into one. */
const WIDE_NUMBERS: Record<number, number> = { 0xfc: 2, 0xfd: 3, 0xfe: 8 };

export const FRAMING = {
  headerBytes: HEADER_BYTES,
  lengthAt: (bytes: Buffer, at: number): number => HEADER_BYTES + bytes.readUIntLE(at, 3),
};

export function isCompressed(login: Buffer): boolean {
  return (login.readUInt32LE(HEADER_BYTES) & COMPRESSION) !== 0;
}

/** Where a length-prefixed value starts and ends. That may be beyond the bytes. */
export function valueAt(bytes: Buffer, at: number): [start: number, end: number] {
  const first = bytes[at] ?? 0;
  const start = at + 1 + (WIDE_NUMBERS[first] ?? 0);
  if (start > bytes.length) return [start, start];
  // 0xfb is NULL.
  if (start === at + 1) return [start, start + (first === 0xfb ? 0 : first)];
  return [start, start + bytes.readUIntLE(at + 1, Math.min(6, start - at - 1))];
}

export function isPacket(bytes: Buffer, sequence: number): boolean {
  return (
    bytes.length > HEADER_BYTES &&
    bytes.readUIntLE(0, 3) === bytes.length - HEADER_BYTES &&
    bytes[3] === sequence
  );
}

export function textAt(bytes: Buffer, start: number): string {
  return bytes.toString('utf8', start).split('\0')[0] ?? '';
}

/** Between the user and the database is the proof of the password, with its length first. */
export function databaseAfter(bytes: Buffer, userAt: number): number {
  const proofAt = bytes.indexOf(0, userAt) + 1;
  return proofAt + 1 + (bytes[proofAt] ?? 0);
}

export function withTextAt(bytes: Buffer, start: number, text: string): Buffer {
  const end = start + Buffer.byteLength(textAt(bytes, start));
  return packetOf(bytes.subarray(0, start), Buffer.from(text), bytes.subarray(end));
}

/** Joins the parts, and corrects the length in the header, which is in the first part. */
export function packetOf(...parts: Buffer[]): Buffer {
  const packet = Buffer.concat(parts);
  packet.writeUIntLE(packet.length - HEADER_BYTES, 0, 3);
  return packet;
}
