import fc from 'fast-check';
import { portable } from '../../src/support/portable';

const sizeOf = (value) => JSON.stringify(portable(value)).length;

test('whatever JSON can carry comes out as JSON would have it', () => {
  const anything = fc.anything({
    withDate: true,
    withMap: true,
    withBoxedValues: true,
    withSparseArray: true,
    withTypedArray: true,
  });
  fc.assert(
    fc.property(anything, (value) => {
      const shared = { value, again: value, f() {} };
      expect(JSON.stringify(portable(shared))).toBe(JSON.stringify(shared));
    }),
    { seed: 20261219, numRuns: 300 },
  );
});

test('the rest becomes text', () => {
  const odd = {
    big: 1n,
    get broken() {
      throw new Error('no');
    },
  };
  odd.self = odd;
  expect(portable(odd)).toEqual({ big: '1n', broken: '[Unreadable]', self: '[Circular]' });
});

test('a graph with very many paths, or with no end, stays small', () => {
  const clique = Array.from({ length: 60 }, () => ({}));
  for (const node of clique) node.all = [...clique];
  let ladder = {};
  for (let rung = 0; rung < 200; rung++) ladder = { left: ladder, right: ladder };
  const endless = () => ({
    get left() {
      return endless();
    },
    get right() {
      return endless();
    },
  });
  let chain = {};
  for (let link = 0; link < 100_000; link++) chain = { chain };

  for (const graph of [clique, ladder, endless(), chain]) {
    expect(sizeOf(graph)).toBeLessThan(500_000);
  }
});
