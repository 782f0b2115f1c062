/** Redis's protocol. */
export const REDIS = {
  type: 'redis',
  scheme: /^rediss?:\/\//i,
  foreignClients: /^(redis|valkey)-cli$/,
};

export type Word = string | number | Buffer;
export type Reply = Buffer | string | number | null | Error | Reply[];

const END = Buffer.from('\r\n');

/** With `count`, the start of a command that has that many words in all. */
export function encode(words: readonly Word[], count = words.length): Buffer {
  const parts = words.map((word) => (Buffer.isBuffer(word) ? word : Buffer.from(String(word))));
  return Buffer.concat([
    Buffer.from(`*${count}\r\n`),
    ...parts.flatMap((part) => [Buffer.from(`$${part.length}\r\n`), part, END]),
  ]);
}

/** One reply in RESP2, and where it ends. Nothing if it is not all there yet. */
export function decode(bytes: Buffer, start: number): [reply: Reply, end: number] | undefined {
  const lineEnd = bytes.indexOf(END, start);
  if (lineEnd < 0) return undefined;
  const [type, line] = [
    bytes.toString('latin1', start, start + 1),
    bytes.toString('utf8', start + 1, lineEnd),
  ];
  let end = lineEnd + END.length;
  if (type === '-') return [new Error(line), end];
  if (type !== '$' && type !== '*') return [type === ':' ? Number(line) : line, end];
  const length = Number(line);
  if (length < 0) return [null, end];
  if (type === '$') {
    return bytes.length < end + length + END.length
      ? undefined
      : [bytes.subarray(end, end + length), end + length + END.length];
  }
  const items: Reply[] = [];
  while (items.length < length) {
    const item = decode(bytes, end);
    if (!item) return undefined;
    items.push(item[0]);
    end = item[1];
  }
  return [items, end];
}

/** Moves a connection to a database number. The client gets no reply that it has not asked for. */
export function selectInSilence(number: number): Buffer {
  return Buffer.concat([encode(['CLIENT', 'REPLY', 'SKIP']), encode(['SELECT', number])]);
}
