import { nearNames } from '../../src/declarations/near-names';

const pairsOf = (used, configured = []) =>
  nearNames(new Map(Object.entries(used)), new Set(configured));

test.each([
  ['databse', 'database'],
  ['reids', 'redis'],
  ['postgress', 'postgres'],
  ['my_db', 'my-db'],
])('%s is taken for %s, which more files use or the config lists', (typo, meant) => {
  expect(pairsOf({ [typo]: 1, [meant]: 2 })).toEqual([[typo, meant]]);
  expect(pairsOf({ [typo]: 5 }, [meant])).toEqual([[typo, meant]]);
  expect(pairsOf({ [typo]: 1, [meant]: 2 }, [typo, meant])).toEqual([]);
});

test.each([
  ['db1', 'db2'],
  ['redis', 'redis2'],
  ['port-4000', 'port-4001'],
  ['queue-a', 'queue-b'],
  ['sns', 'sqs'],
  ['orders', 'users'],
])('%s and %s are left alone', (a, b) => {
  expect(pairsOf({ [a]: 1, [b]: 1 })).toEqual([]);
});
