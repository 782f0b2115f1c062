import { bytesOf } from '../../support/sockets';

export const OP_MSG = 2013;
export const HEADER_BYTES = 16;
/** In BSON, a field starts with its type and its name. A text then has its length. */
const DATABASE = '\x02$db\0';

export function commandIn(data: unknown): Buffer | undefined {
  const bytes = bytesOf(data);
  const isOne = bytes && bytes.length >= 2 * HEADER_BYTES && bytes.readInt32LE(12) === OP_MSG;
  return isOne ? bytes : undefined;
}

/** Each command names its own, and drivers add that field last. */
export function databaseIn(data: unknown): string | undefined {
  const bytes = commandIn(data);
  const at = bytes?.lastIndexOf(DATABASE) ?? -1;
  if (!bytes || at < 0) return undefined;
  const start = at + DATABASE.length + 4;
  return bytes.toString('utf8', start, bytes.indexOf(0, start));
}
