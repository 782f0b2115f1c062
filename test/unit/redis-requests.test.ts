import fc from 'fast-check';
import { RequestStream } from '../../src/resources/redis/requests';

const command = (words) =>
  `*${words.length}\r\n${words.map((word) => `$${Buffer.byteLength(word)}\r\n${word}\r\n`).join('')}`;
const nameOf = (text) => new RequestStream(undefined).nameIfWhole(text);
const values = fc.array(fc.string({ unit: fc.constantFrom('a', '1', '*', '$', '\r\n', '\n') }));

test('a text counts as one command only if it is all of one, and no more', () => {
  fc.assert(
    fc.property(values, fc.nat(), (words, cut) => {
      const text = command(['set', ...words]);
      const others = [
        text.slice(0, cut % text.length),
        text + command(['flushall']),
        command(['set', 'é', ...words]),
      ];
      expect([text, ...others].map(nameOf)).toEqual(['SET', undefined, undefined, undefined]);
    }),
    { seed: 20, numRuns: 300 },
  );
});
