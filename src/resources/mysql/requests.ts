import type { Reader } from '../messages';
import type { Session } from '../database/session';
import { Refusal } from '../refusal';
import { withOwnLocks } from './named-locks';
import {
  databaseAfter,
  FRAMING,
  HEADER_BYTES,
  isCompressed,
  MAX_PAYLOAD,
  packetOf,
  valueAt,
} from './packets';
import { lastUseIn, Statements } from './statements';

const COMMAND = { initDb: 0x02, query: 0x03, changeUser: 0x11, prepare: 0x16 };
/** The size of a value, by its type. A value of any other type has its length first. */
const FIXED_SIZES: Record<number, number> = {
  1: 1,
  2: 2,
  3: 4,
  4: 4,
  5: 8,
  6: 0,
  8: 8,
  9: 4,
  13: 2,
};

export function requests(session: Session, login: Buffer): Reader {
  if (isCompressed(login)) return unreadable(session);
  const statements = new Statements();
  /** The packets of a statement that is too long for one, collected until the last arrives. */
  const packets: Buffer[] = [];

  const turn = (command: Buffer): Buffer | undefined => {
    const type = command[HEADER_BYTES];
    const isSql = type === COMMAND.query || type === COMMAND.prepare;
    if (!isSql && type !== COMMAND.initDb && type !== COMMAND.changeUser) return undefined;
    const [start, end] = placeOfText(command);
    const text = command.toString('latin1', start, end);
    const [main] = session.held;
    const renamed = session.rename(
      text,
      isSql ? statements.turn : (name, from, to) => (name === from ? to : name),
    );
    if (isSql) session.awaitTurnFor(text);
    const turned = isSql && main ? withOwnLocks(renamed, main.name) : renamed;
    const database = isSql ? lastUseIn(turned) : turned;
    if (database !== undefined) session.onMove(Buffer.from(database, 'latin1').toString());
    if (turned === text) return undefined;
    return Buffer.concat([
      command.subarray(HEADER_BYTES, start),
      Buffer.from(turned, 'latin1'),
      command.subarray(end),
    ]);
  };

  return {
    ...FRAMING,
    wants: (bytes, at) => bytes[at + 3] === 0 || packets.length > 0,
    translate(packet) {
      if (
        packet.length - HEADER_BYTES === MAX_PAYLOAD &&
        (packets.length > 0 || isStatement(packet))
      ) {
        packets.push(Buffer.from(packet));
        return Buffer.alloc(0);
      }
      const sent = [...packets.splice(0), packet];
      const isLong = sent.length > 1;
      const command = isLong
        ? Buffer.concat(sent.map((each, index) => each.subarray(index && HEADER_BYTES)))
        : packet;
      const payload = turn(command);
      return payload ? inPackets(payload, sent.length) : isLong ? Buffer.concat(sent) : undefined;
    },
  };
}

function isStatement(packet: Buffer): boolean {
  return packet[HEADER_BYTES] === COMMAND.query || packet[HEADER_BYTES] === COMMAND.prepare;
}

/** Where a command has its SQL, or the database that it picks. */
function placeOfText(command: Buffer): [start: number, end: number] {
  const start = HEADER_BYTES + 1;
  const type = command[HEADER_BYTES];
  if (type === COMMAND.changeUser) {
    const databaseAt = databaseAfter(command, start);
    return [databaseAt, Math.max(databaseAt, command.indexOf(0, databaseAt))];
  }
  // With attributes, a query starts with their number, and then a 1, which is no part of any SQL.
  const hasAttributes = type === COMMAND.query && command[start + 1] === 1;
  return [hasAttributes ? afterAttributes(command, start) : start, command.length];
}

/** The attributes have a bit for each NULL, a flag, each one's type and name, and then the values. */
function afterAttributes(command: Buffer, start: number): number {
  const [count = 0, nullsAt] = [command[start], start + 2];
  let at = count === 0 ? nullsAt : nullsAt + Math.ceil(count / 8) + 1;
  const types: number[] = [];
  for (let index = 0; index < count; index++) {
    const isNull = (command[nullsAt + (index >> 3)] ?? 0) & (1 << (index & 7));
    if (!isNull) types.push(command[at] ?? 0);
    [, at] = valueAt(command, at + 2);
  }
  for (const type of types) {
    at = type in FIXED_SIZES ? at + (FIXED_SIZES[type] ?? 0) : valueAt(command, at)[1];
  }
  return at;
}

/** The client expects the reply's first packet to have the number after that of its own last. */
function inPackets(payload: Buffer, count: number): Buffer {
  if (Math.floor(payload.length / MAX_PAYLOAD) + 1 !== count) {
    throw new Refusal(
      "sent a statement that would need one more packet of 16 MB with the copy's name in it. Split the statement, or leave the database's name out",
    );
  }
  const packets = Array.from({ length: count }, (_, index) =>
    packetOf(
      Buffer.of(0, 0, 0, index),
      payload.subarray(index * MAX_PAYLOAD, (index + 1) * MAX_PAYLOAD),
    ),
  );
  return Buffer.concat(packets);
}

/** A connection that was opened under a claim is never compressed. */
function unreadable(session: Session): Reader {
  return {
    headerBytes: 1,
    lengthAt: (bytes, at) => bytes.length - at,
    wants: () => session.held.length > 0,
    translate() {
      throw new Refusal(
        'used a compressed connection, whose statements cannot be sent to its copy. Turn compression off',
      );
    },
  };
}
