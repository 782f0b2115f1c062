// The driver's own BSON library is the judge of what we make of a message.
import fc from 'fast-check';
import { edited, OP_MSG, stringsIn } from '../../src/resources/mongodb/messages';
import { TOOLS } from '../support/project';

const BSON = require(`${TOOLS}/bson`);

const text = fc.constantFrom('shop', 'shop.items', 'a shop é', '', 'other', 'sho');
const { document } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 4 },
    text,
    fc.constantFrom(1, 1.5, true, null, new Date(0), /shop/i, Buffer.from('shop')),
    fc.constantFrom(new BSON.ObjectId('73686f70'.repeat(3)), new BSON.Code('shop', { a: 'shop' })),
    fc.constantFrom(new BSON.MinKey(), new BSON.Decimal128('1'), new BSON.Timestamp(1n)),
    fc.array(tie('value'), { maxLength: 4 }),
    tie('document'),
  ),
  document: fc.dictionary(fc.constantFrom('a', 'shop', 'é'), tie('value'), {
    noNullPrototype: true,
  }),
}));

const sized = (...parts) => {
  const bytes = Buffer.concat([Buffer.alloc(4), ...parts]);
  bytes.writeInt32LE(bytes.length);
  return bytes;
};

/** A command, with a list of documents beside it. */
function messageOf([body, ...list]) {
  const header = Buffer.alloc(16);
  header.writeInt32LE(OP_MSG, 8);
  const documents = sized(Buffer.from('documents\0'), ...list.map((each) => BSON.serialize(each)));
  return sized(header, Buffer.of(1), documents, Buffer.of(0), BSON.serialize(body));
}

function mapStrings(value, change) {
  if (typeof value === 'string') return change(value);
  if (Array.isArray(value)) return value.map((each) => mapStrings(each, change));
  if (value?.constructor !== Object) return value;
  return Object.fromEntries(
    Object.entries(value).map(([key, each]) => [key, mapStrings(each, change)]),
  );
}

test('replacing a part of every string gives the bytes that the driver would have sent', () => {
  const documents = fc.array(document, { minLength: 1, maxLength: 3 });
  fc.assert(
    fc.property(documents, fc.constantFrom('', 's', 'shop_lanes_é'), (all, instead) => {
      const change = (value) => value.replaceAll('shop', instead);
      const message = messageOf(all);
      const edits = stringsIn(message, 'shop').map((field) => [field, change(field.value)]);
      expect(edited(message, edits) ?? message).toEqual(messageOf(mapStrings(all, change)));
    }),
    { seed: 1, numRuns: 500 },
  );
});
