/** Each message after the login has a letter for its type, and then its length. */
import type { Reader } from '../messages';
import type { Session } from '../database/session';
import { turnStatements } from './statements';

const HEADER_BYTES = 5;
const [QUERY, PARSE, ROW, ERROR] = Buffer.from('QPDE');
/** A longer row is taken to be data, and not an answer about the catalog. */
const MAX_ROW_BYTES = 65_536;

const FRAMING = {
  headerBytes: HEADER_BYTES,
  lengthAt: (bytes: Buffer, at: number): number => 1 + bytes.readUInt32BE(at + 1),
};

export function requests(session: Session): Reader {
  return {
    ...FRAMING,
    wants: (bytes, at) =>
      (session.held.length > 0 || session.onServerWide !== undefined) &&
      (bytes[at] === QUERY || bytes[at] === PARSE),
    translate(message) {
      // A statement that is to be prepared has its name first.
      const start = message[0] === PARSE ? message.indexOf(0, HEADER_BYTES) + 1 : HEADER_BYTES;
      const end = message.indexOf(0, start);
      const sql = message.toString('latin1', start, end);
      const turned = session.rename(sql, turnStatements);
      session.awaitTurnFor(sql);
      if (turned === sql) return undefined;
      return messageOf(
        message.subarray(0, start),
        Buffer.from(turned, 'latin1'),
        message.subarray(end),
      );
    },
  };
}

/** Tools compare what the catalog says with the name in their config. */
export function replies(session: Session): Reader {
  const { originals } = session;
  return {
    ...FRAMING,
    wants: (bytes, at, length) =>
      originals.size > 0 && length <= MAX_ROW_BYTES && (bytes[at] === ROW || bytes[at] === ERROR),
    translate(message) {
      if (message[0] === ERROR) {
        const text = session.withOriginals(message.toString('latin1', HEADER_BYTES));
        return messageOf(message.subarray(0, HEADER_BYTES), Buffer.from(text, 'latin1'));
      }
      if (!session.namesACopy(message)) return undefined;
      const parts = [message.subarray(0, HEADER_BYTES + 2)];
      for (let at = HEADER_BYTES + 2, end; at < message.length; at = end) {
        end = at + 4 + Math.max(0, message.readInt32BE(at));
        const original = originals.get(message.toString('latin1', at + 4, end));
        parts.push(original === undefined ? message.subarray(at, end) : valueOf(original));
      }
      return messageOf(...parts);
    },
  };
}

function valueOf(text: string): Buffer {
  const value = Buffer.from(`....${text}`, 'latin1');
  value.writeUInt32BE(text.length);
  return value;
}

/** Joins the parts, and corrects the length in the header, which is in the first part. */
function messageOf(...parts: Buffer[]): Buffer {
  const message = Buffer.concat(parts);
  message.writeUInt32BE(message.length - 1, 1);
  return message;
}
