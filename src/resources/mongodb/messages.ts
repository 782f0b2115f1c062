/** Finds and replaces the strings in a message of MongoDB's protocol, without decoding the rest of it. */
import { getOrCreate } from '../../support/collections';

export const OP_MSG = 2013;
export const OP_COMPRESSED = 2012;
export const HEADER_BYTES = 16;
/** Drivers greet a server with this older kind of message. */
const OP_QUERY = 2004;
const FLAGS_BYTES = 4;
const HAS_CHECKSUM = 1;
const MAX_MESSAGE_BYTES = 48_000_000;

const [STRING, DOCUMENT, ARRAY, REGEX] = [2, 3, 4, 11];
/** The size of each BSON type that has a fixed one. */
const FIXED_BYTES: Record<number, number> = {
  ...{ 1: 8, 6: 0, 7: 12, 8: 1, 9: 8, 10: 0, 16: 4, 17: 8, 18: 8, 19: 16, 127: 0, 255: 0 },
};
/** The other types start with a length, and have this many bytes that it does not count. */
const UNCOUNTED_BYTES: Record<number, number> = {
  2: 4,
  3: 0,
  4: 0,
  5: 5,
  12: 16,
  13: 4,
  14: 4,
  15: 0,
};

const DATABASE_KEY = Buffer.from('$db\0').readInt32LE();

/** The same few names are looked for in every message. */
const encoded = new Map<string, Buffer>();

/** A field of a document, or an item of an array. */
export interface Field {
  /** The names that lead to it, without positions in arrays, as in `pipeline.$out.db`. */
  path: string;
  parent: Field | undefined;
  start: number;
  valueAt: number;
  end: number;
  /** Where the lengths of the documents around it are. */
  lengthsAt: readonly number[];
}

export interface StringField extends Field {
  value: string;
}

/** With no value, the field is removed. */
export type Edit = [field: Field, value: string | undefined];

export const opCodeOf = (message: Buffer): number => message.readInt32LE(12);

export function startsARequest(bytes: Buffer): boolean {
  return (
    bytes.length >= HEADER_BYTES &&
    bytes.readUInt32LE(0) <= MAX_MESSAGE_BYTES &&
    bytes.readInt32LE(8) === 0 &&
    [OP_MSG, OP_QUERY, OP_COMPRESSED].includes(opCodeOf(bytes))
  );
}

/** In the older kinds of request, the database and the collection follow the header. */
export function oldNamespaceOf(message: Buffer): string {
  return nameAt(message, HEADER_BYTES + FLAGS_BYTES);
}

/** The name of a request's first field. */
export function commandOf(message: Buffer): string {
  return nameAt(message, bodyOf(message) + 5);
}

/** A request's `$db` field. Every request has one, so this allocates as little as it can. */
export function databaseOf(message: Buffer): StringField | undefined {
  const at = bodyOf(message);
  for (let start = at + 4; message[start];) {
    const valueAt = valueOfField(message, start);
    const end = endOf(message, message[start] as number, valueAt);
    if (message[start] === STRING && message.readInt32LE(start + 1) === DATABASE_KEY) {
      const value = message.toString('utf8', valueAt + 4, end - 1);
      return { path: '$db', parent: undefined, start, valueAt, end, lengthsAt: [0, at], value };
    }
    start = end;
  }
  return undefined;
}

/** Each string in the message that contains `part`. */
export function stringsIn(message: Buffer, part: string): StringField[] {
  const found: StringField[] = [];
  const wanted = getOrCreate(encoded, part, () => Buffer.from(part));
  // A field that ends before the next place where the bytes occur is not worth a look.
  let next = message.indexOf(wanted);

  function visit(at: number, path: string, lengthsAt: number[], parent?: Field): void {
    const isArray = parent !== undefined && message[parent.start] === ARRAY;
    for (let start = at + 4; next >= 0 && message[start];) {
      const type = message[start] as number;
      const valueAt = valueOfField(message, start);
      const end = endOf(message, type, valueAt);
      if (next < valueAt) next = message.indexOf(wanted, valueAt);
      const hasText = type === STRING || type === DOCUMENT || type === ARRAY;
      if (hasText && next >= 0 && next < end) {
        const name = message.toString('utf8', start + 1, valueAt - 1);
        const own = isArray ? path : path ? `${path}.${name}` : name;
        const value = type === STRING ? message.toString('utf8', valueAt + 4, end - 1) : '';
        const field = { path: own, parent, start, valueAt, end, lengthsAt, value };
        if (type === STRING) found.push(field);
        else visit(valueAt, own, [...lengthsAt, valueAt], field);
      }
      start = end;
    }
  }

  for (const { at, path, lengthsAt } of sectionsOf(message)) {
    visit(at, path, [0, ...lengthsAt, at]);
  }
  return found;
}

/** Returns undefined if there are no edits. An edit inside a removed field is skipped. */
export function edited(message: Buffer, edits: Edit[]): Buffer | undefined {
  if (edits.length === 0) return undefined;
  const most = edits.reduce((sum, [, value = '']) => sum + 3 * value.length, message.length);
  const result = Buffer.allocUnsafe(most);
  /** How far each length has moved. */
  const moved = new Map<number, number>();
  let [read, written] = [0, 0];
  for (const [field, value] of edits.sort(([a], [b]) => a.start - b.start)) {
    if (field.start < read) continue;
    for (const at of field.lengthsAt) if (at >= read) moved.set(at, written - read);
    const cut = value === undefined ? field.start : field.valueAt;
    written += message.copy(result, written, read, cut);
    const before = written - cut;
    if (value !== undefined) {
      const bytes = result.write(`${value}\0`, written + 4);
      written = result.writeInt32LE(bytes, written) + bytes;
    }
    read = field.end;
    for (const at of field.lengthsAt) {
      const now = at + (moved.get(at) ?? 0);
      result.writeInt32LE(result.readInt32LE(now) + written - read - before, now);
    }
  }
  return result.subarray(0, written + message.copy(result, written, read));
}

/** An edit would make a checksum wrong. No driver for Node uses one. */
export function hasChecksum(message: Buffer): boolean {
  return opCodeOf(message) === OP_MSG && (message.readInt32LE(HEADER_BYTES) & HAS_CHECKSUM) !== 0;
}

/** Where each document starts. Beside the command, a message may have lists of them, each with a name. */
function sectionsOf(message: Buffer): { at: number; path: string; lengthsAt: number[] }[] {
  let at = HEADER_BYTES + FLAGS_BYTES;
  if (opCodeOf(message) === OP_QUERY) {
    return [{ at: message.indexOf(0, at) + 9, path: '', lengthsAt: [] }];
  }
  const documents = [];
  while (opCodeOf(message) === OP_MSG && at + 5 < message.length) {
    const [isList, start] = [message[at] === 1, at + 1];
    at = start + message.readUInt32LE(start);
    if (!isList) documents.push({ at: start, path: '', lengthsAt: [] });
    const path = isList ? nameAt(message, start + 4) : '';
    let item = isList ? message.indexOf(0, start + 4) + 1 : at;
    for (; item < at; item += Math.max(5, message.readInt32LE(item))) {
      documents.push({ at: item, path, lengthsAt: [start] });
    }
  }
  return documents;
}

/** Where the command starts. Drivers put it first. */
function bodyOf(message: Buffer): number {
  const first = HEADER_BYTES + FLAGS_BYTES;
  if (opCodeOf(message) === OP_MSG && message[first] === 0) return first + 1;
  return sectionsOf(message).find(({ path }) => path === '')?.at ?? message.length;
}

/** A field has its type, then its name with a zero at the end, and then its value. */
function valueOfField(message: Buffer, start: number): number {
  let at = start + 1;
  while (message[at]) at++;
  return at + 1;
}

function nameAt(message: Buffer, at: number): string {
  return message.toString('utf8', at, valueOfField(message, at - 1) - 1);
}

function endOf(message: Buffer, type: number, valueAt: number): number {
  if (type === REGEX) return message.indexOf(0, message.indexOf(0, valueAt) + 1) + 1 || Infinity;
  const fixed = FIXED_BYTES[type];
  return valueAt + (fixed ?? message.readUInt32LE(valueAt) + (UNCOUNTED_BYTES[type] ?? 0));
}
