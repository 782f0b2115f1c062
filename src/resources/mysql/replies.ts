import type { Reader } from '../messages';
import type { Session } from '../database/session';
import { withoutOwnLocks } from './named-locks';
import { FRAMING, HEADER_BYTES, isCompressed, packetOf, valueAt } from './packets';

const ERROR = 0xff;
/** A longer row is taken to be data, and not an answer about the catalog. */
const MAX_ROW_BYTES = 65_536;
/** A column's description starts with its catalog, which is always this. */
const COLUMN = '\x03def';
const MAX_SHORT_VALUE = 250;

/** Tools compare what the catalog says with the name in their config, and find columns by their names. */
export function replies(session: Session, login: Buffer): Reader | undefined {
  if (isCompressed(login)) return undefined;
  const { originals } = session;
  const isColumnAt = (bytes: Buffer, at: number): boolean =>
    COLUMN.startsWith(
      bytes.toString('latin1', at + HEADER_BYTES, at + HEADER_BYTES + COLUMN.length),
    );
  return {
    ...FRAMING,
    wants: (bytes, at, length) =>
      length <= MAX_ROW_BYTES &&
      (originals.size > 0 || (session.held.length > 0 && isColumnAt(bytes, at))),
    translate(packet) {
      const isColumn = isColumnAt(packet, 0);
      if (!session.namesACopy(packet) && !(isColumn && packet.includes("'lanes-"))) {
        return undefined;
      }
      if (packet[HEADER_BYTES] === ERROR) {
        const text = session.withOriginals(packet.toString('latin1', HEADER_BYTES));
        return packetOf(packet.subarray(0, HEADER_BYTES), Buffer.from(text, 'latin1'));
      }
      return withValues(packet, (value) =>
        isColumn ? withoutOwnLocks(session.withOriginals(value)) : (originals.get(value) ?? value),
      );
    },
  };
}

/** Returns undefined unless the packet is a list of length-prefixed values. */
function withValues(packet: Buffer, change: (value: string) => string): Buffer | undefined {
  const parts = [packet.subarray(0, HEADER_BYTES)];
  let at = HEADER_BYTES;
  while (at < packet.length) {
    const [start, end] = valueAt(packet, at);
    const value = packet.toString('latin1', start, end);
    const changed = change(value);
    const isChanged = changed !== value && changed.length <= MAX_SHORT_VALUE;
    parts.push(
      isChanged
        ? Buffer.from(String.fromCharCode(changed.length) + changed, 'latin1')
        : packet.subarray(at, end),
    );
    at = end;
  }
  return at === packet.length ? packetOf(...parts) : undefined;
}
